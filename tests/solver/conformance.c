/* Every operation of the table, on each variant of the back end under test. */
#include "conformance/conformance.h"

#include "support.h"

TestSuite(conformance, .init = require_device, .timeout = 300);

static void conforms(bool cpu, backend_config config) {
    if (cpu != on_cpu() || !cpu_supports(config.isa))
        cr_skip_test("not a variant of this back end");
    int checks = 0;
    OK(conformance_run(test_factory(), config, false, &checks, &last_error));
    cr_assert_gt(checks, 400);
}

Test(conformance, portable) {
    conforms(true, (backend_config){.isa = ISA_PORTABLE, .threads = 1});
}
Test(conformance, avx2) {
    conforms(true, (backend_config){.isa = ISA_AVX2, .threads = 3});
}
Test(conformance, avx512) {
    conforms(true, (backend_config){.isa = ISA_AVX512, .threads = 2});
}
Test(conformance, fused) {
    conforms(false, (backend_config){0});
}

Test(conformance, cusparse_with_wide_indices_and_cusolver) {
    conforms(false, (backend_config){
                        .gpu_filter = GPU_FILTER_CUSPARSE, .wide_indices = true, .cusolver = true});
}
