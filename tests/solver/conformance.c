/* Every operation of the table, on each variant of the back end under test. */
#include "conformance/conformance.h"

#include "support.h"

TestSuite(conformance, .init = require_device, .timeout = 300);

static void conforms(bool cpu, int threads, backend_config config) {
    if (cpu != on_cpu() || !cpu_supports(config.isa))
        cr_skip_test("not a variant of this back end");
    int checks = 0;
    config.team = team_create(threads);
    team_adopt(config.team);
    OK(conformance_run(test_factory(), config, 0, &checks, &last_error));
    team_destroy(team_adopt(NULL));
    cr_assert_gt(checks, 400);
}

Test(conformance, portable) {
    conforms(true, 1, (backend_config){.isa = ISA_PORTABLE});
}
Test(conformance, avx2) {
    conforms(true, 3, (backend_config){.isa = ISA_AVX2});
}
Test(conformance, avx512) {
    conforms(true, 2, (backend_config){.isa = ISA_AVX512});
}
Test(conformance, fused) {
    conforms(false, 2, (backend_config){0});
}

Test(conformance, cusparse_with_wide_indices_and_cusolver) {
    conforms(false, 2,
             (backend_config){
                 .gpu_filter = GPU_FILTER_CUSPARSE, .wide_indices = true, .cusolver = true});
}
