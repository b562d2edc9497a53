/* rfks selftest: the conformance suite and a few whole solves, on each usable back end. */
#include "cli/cli.h"
#include "conformance/conformance.h"

typedef struct {
    const char *label, *option, *value; /* the option that selects this variant */
    bool gpu;
    backend_config config;
} variant;

static const variant variants[] = {
    {"cpu, portable", "isa", "portable", false, {.isa = ISA_PORTABLE}},
    {"cpu, AVX2", "isa", "avx2", false, {.isa = ISA_AVX2}},
    {"cpu, AVX-512", "isa", "avx512", false, {.isa = ISA_AVX512}},
    {"cuda, fused", "gpu-filter", "auto", true, {0}},
    {"cuda, cuSPARSE",
     "gpu-filter",
     "cusparse",
     true,
     {.gpu_filter = GPU_FILTER_CUSPARSE, .wide_indices = true}},
    {"cuda, cuSOLVER", "dense", "cusolver", true, {.cusolver = true}},
};

/* Each is small enough for LAPACK to give the reference, but for the pencil. */
static const char *const problems[][2] = {
    {"gallery:paper,N=20", NULL},
    {"gallery:brusselator,N=14", NULL},
    {"gallery:ginzburg,N=16", NULL},
    {"gallery:mesh,N=23", NULL},
    {"gallery:fem,N=20", "gallery:fem,N=20,mass=1"},
};

/* With no variant, gives the reference: LAPACK's answer, or Krylov-Schur's on the CPU. */
static rfks_status solve(const char *const *problem, const variant *v, rfks_result **result,
                         rfks_error *error) {
    rfks_status status;
    rfks_matrix *a = NULL, *b = NULL;
    rfks_options *options;
    TRY(rfks_options_create(&options, error));
    TRY_OR_CLEAN(rfks_read_matrix(problem[0], NULL, &a, error));
    if (problem[1])
        TRY_OR_CLEAN(rfks_read_matrix(problem[1], NULL, &b, error));
    rfks_options_set_mass(options, b);
    const char *settings[][2] = {{"k", "3"},
                                 {"device", v && v->gpu ? "cuda" : "cpu"},
                                 {"dense-limit", v ? "0" : "1000"},
                                 {v ? v->option : "method", v   ? v->value
                                                            : b ? "krylov-schur"
                                                                : "rfks"}};
    for (int i = 0; i < COUNT(settings); i++)
        TRY_OR_CLEAN(rfks_options_set(options, settings[i][0], settings[i][1], error));
    status = rfks_solve(a, options, result, error);
done:
    rfks_options_destroy(options);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    return status;
}

static rfks_status check_solves(const variant *v, rfks_result **references, rfks_error *error) {
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_result *result;
        if (!references[p])
            TRY(solve(problems[p], NULL, &references[p], error));
        TRY(solve(problems[p], v, &result, error));
        bool good = rfks_result_stop(result) == RFKS_STOP_CONVERGED &&
                    !rfks_result_warning(result, 0) && results_agree(result, references[p]);
        rfks_result_destroy(result);
        if (!good)
            return FAIL(error, RFKS_ERROR_NUMERIC, "%s did not give the reference values",
                        problems[p][0]);
    }
    return RFKS_OK;
}

int command_selftest(int argc, char **argv) {
    command_line line = {
        .usage = "selftest",
        .summary = "Checks every operation of each usable back end, and a few whole solves."};
    rfks_error error, absence;
    rfks_status status = parse_arguments(&line, argc, argv, &error);
    if (status == RFKS_OK && line.operand)
        status = FAIL(&error, RFKS_ERROR_INPUT, "unexpected argument '%s'", line.operand);
    if (status != RFKS_OK || line.helped)
        return exit_status(status, &error);

    const cuda_module *cuda = NULL;
    bool have_gpu = cuda_module_load(&cuda, &absence) == RFKS_OK, failed = false;
    rfks_result *references[COUNT(problems)] = {0};
    for (const variant *v = variants; v < variants + COUNT(variants); v++) {
        int checks = 0;
        printf("%-16s", v->label);
        fflush(stdout);
        if (v->gpu ? !have_gpu : !cpu_supports(v->config.isa)) {
            printf("skipped: %s\n", v->gpu ? absence.message : "this processor lacks it");
            continue;
        }
        status = conformance_run(v->gpu ? cuda->create : cpu_backend_create, v->config, false,
                                 &checks, &error);
        if (status == RFKS_OK)
            status = check_solves(v, references, &error);
        if (status == RFKS_OK)
            printf("ok: %d checks of operations, %d solves\n", checks, COUNT(problems));
        else
            printf("FAILED: %s\n", error.message);
        failed |= status != RFKS_OK;
    }
    for (int p = 0; p < COUNT(problems); p++)
        rfks_result_destroy(references[p]);
    return failed ? EXIT_MACHINE : EXIT_CONVERGED;
}
