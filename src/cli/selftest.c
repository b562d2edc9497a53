/* rfks selftest: the conformance suite and a few whole solves, on each usable back end. */
#include "api/options.h"
#include "cli/cli.h"
#include "cli/rates.h"
#include "conformance/conformance.h"
#include "factor/device.h"

typedef enum { CPU, GPU, CUSOLVER, CUDSS } requirement;

typedef struct {
    const char *label, *option, *value; /* the option that selects this variant */
    requirement needs;
    backend_config config;
} variant;

static const variant variants[] = {
    {"cpu, portable", "isa", "portable", CPU, {.isa = ISA_PORTABLE}},
    {"cpu, AVX2", "isa", "avx2", CPU, {.isa = ISA_AVX2}},
    {"cpu, AVX-512", "isa", "avx512", CPU, {.isa = ISA_AVX512}},
    {"cpu, sparse LU", "factorize", "on", CPU, {0}},
    {"cpu, multigrid", "factorize", "off", CPU, {0}},
    {"cpu, ILU", "factorize", "incomplete", CPU, {0}},
    {"cuda, fused", "gpu-filter", "auto", GPU, {.device = CURRENT_GPU}},
    {"cuda, blocks", "block", "4", GPU, {0}},
    {"cuda, cuSPARSE",
     "gpu-filter",
     "cusparse",
     GPU,
     {.device = CURRENT_GPU, .gpu_filter = GPU_FILTER_CUSPARSE, .wide_indices = true}},
    {"cuda, cuSOLVER", "dense", "cusolver", CUSOLVER, {.device = CURRENT_GPU, .cusolver = true}},
    {"cuda, cuDSS", "factorize", "on", CUDSS, {0}},
    {"cuda, multigrid", "factorize", "off", GPU, {0}},
    {"cuda, ILU", "factorize", "incomplete", GPU, {0}},
};

/* The others differ only in whole solves. */
static bool has_own_operations(const variant *v) {
    return v->config.isa || v->config.device;
}

/* Each is small enough for LAPACK to give the reference. The last needs a factorisation, the
 * constrained filter with its multigrid, or an incomplete LU. */
static const char *const problems[][2] = {
    {"gallery:paper,N=20", NULL},
    {"gallery:brusselator,N=14", NULL},
    {"gallery:ginzburg,N=12", NULL},
    {"gallery:mesh,N=23", NULL},
    {"gallery:fem,N=14", "gallery:fem,N=14,mass=1"},
    {"gallery:box,N=13,dim=2,Re=50", "gallery:box,N=13,dim=2,Re=50,mass=1"},
};

/* With no variant, gives the reference. */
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
                                 {"device", v && v->needs != CPU ? "cuda" : "cpu"},
                                 {"dense-limit", v ? "0" : "1000"},
                                 {v ? v->option : "method", v ? v->value : "rfks"}};
    for (int i = 0; i < COUNT(settings); i++)
        TRY_OR_CLEAN(rfks_options_set(options, settings[i][0], settings[i][1], error));
    status = rfks_solve(a, options, result, error);
done:
    rfks_options_destroy(options);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    return status;
}

static rfks_status check_solves(const variant *v, rfks_result **references, int *count,
                                rfks_error *error) {
    *count = COUNT(problems) - (strcmp(v->option, "factorize") != 0);
    for (int p = 0; p < *count; p++) {
        rfks_result *result;
        if (!references[p])
            TRY(solve(problems[p], NULL, &references[p], error));
        TRY(solve(problems[p], v, &result, error));
        const char *warning = rfks_result_warning(result, 0);
        bool good = rfks_result_stop(result) == RFKS_STOP_CONVERGED && !warning &&
                    results_agree(result, references[p]);
        if (!good)
            error_format(error, "%s: %s", problems[p][0],
                         warning ? warning : "not the reference values");
        rfks_result_destroy(result);
        if (!good)
            return RFKS_ERROR_NUMERIC;
    }
    return RFKS_OK;
}

static rfks_status find_cudss(int version[3], rfks_error *absence) {
    const cuda_solver *solver;
    TRY(cuda_table_load("rfks_cuda_solver", (const void **)&solver, absence));
    return solver->find(version, absence);
}

static rfks_status find_requirement(const variant *v, const cuda_module **cuda,
                                    rfks_error *absence) {
    if (v->needs == CPU)
        return cpu_supports(v->config.isa)
                   ? RFKS_OK
                   : FAIL(absence, RFKS_ERROR_DEVICE, "this processor lacks it");
    TRY(cuda_module_load(cuda, absence));
    return v->needs == CUSOLVER ? (*cuda)->find_cusolver(absence)
           : v->needs == CUDSS  ? find_cudss((int[3]){0}, absence)
                                : RFKS_OK;
}

/* Returns whether nothing failed. */
static bool check_variant(const variant *v, rfks_result **references) {
    const cuda_module *cuda = NULL;
    rfks_error error;
    rfks_status status = RFKS_OK;
    int checks = 0, solves = 0;
    printf("%-17s", v->label);
    fflush(stdout);
    if (find_requirement(v, &cuda, &error) != RFKS_OK) {
        printf("skipped: %s\n", error.message);
        return true;
    }
    if (has_own_operations(v))
        status = conformance_run(cuda ? cuda->create : cpu_backend_create, v->config, false,
                                 &checks, &error);
    if (status == RFKS_OK)
        status = check_solves(v, references, &solves, &error);
    if (status != RFKS_OK)
        printf("FAILED: %s\n", error.message);
    else if (checks)
        printf("ok: %d checks of operations, %d solves\n", checks, solves);
    else
        printf("ok: %d solves\n", solves);
    return status == RFKS_OK;
}

static rfks_status report_machine(const cuda_module *cuda, rfks_error *error) {
    char text[400];
    int version[3];
    TRY(cuda->describe(text, sizeof text, error));
    fputs(text, stdout);
    if (find_cudss(version, NULL) == RFKS_OK)
        printf("cuDSS %d.%d.%d\n", version[0], version[1], version[2]);
    return RFKS_OK;
}

static rfks_status report_rates(const cuda_module *cuda, const char *source, rfks_error *error) {
    static const char *const paths[] = {[GPU_FILTER_FUSED] = "fused",
                                        [GPU_FILTER_CUSPARSE] = "cuSPARSE",
                                        [GPU_FILTER_CUSPARSE_FAST] = "cuSPARSE, fast"};
    rfks_status status;
    rfks_options o;
    rfks_matrix *a;
    double rate, microseconds;
    options_init(&o);
    o.device = CURRENT_GPU;
    TRY(rfks_read_matrix(source, NULL, &a, error));
    TRY_OR_CLEAN(measure_copy_rate(cuda->create, &o, &rate, error));
    printf("\nRates on %s:\n%-16s%6.0f GB/s\n", source, "copy", rate);
    for (o.gpu_filter = GPU_FILTER_FUSED; o.gpu_filter < COUNT(paths); o.gpu_filter++) {
        TRY_OR_CLEAN(
            measure_step_rate(cuda->create, &o, BY_PRODUCTS, a, &microseconds, &rate, error));
        printf("%-16s%6.0f GB/s, %.1f us a step\n", paths[o.gpu_filter], rate, microseconds);
    }
done:
    rfks_matrix_destroy(a);
    return status;
}

int command_selftest(int argc, char **argv) {
    flag timed = {.name = "rates",
                  "MATRIX",
                  "what a GPU's filters are timed on [gallery:medium3d,N=160]",
                  "gallery:medium3d,N=160"};
    command_line line = {.usage = "selftest [options]",
                         .flags = &timed,
                         .flag_count = 1,
                         .summary = "Checks each usable back end, and prints a report to send in."};
    rfks_error error;
    rfks_status status = parse_arguments(&line, argc, argv, &error);
    print_warning(line.repeated.message);
    if (status == RFKS_OK && line.operand)
        status = FAIL(&error, RFKS_ERROR_INPUT, "unexpected argument '%s'", line.operand);
    if (status != RFKS_OK || line.helped)
        return exit_status(status, &error);

    const cuda_module *cuda = NULL;
    bool have_gpu = cuda_module_load(&cuda, NULL) == RFKS_OK, sound = true;
    rfks_result *references[COUNT(problems)] = {0};
    printf("rfks %s, %d CPU threads\n", rfks_version(), usable_cores());
    if (have_gpu)
        status = report_machine(cuda, &error);
    putchar('\n');
    for (const variant *v = variants; v < variants + COUNT(variants); v++)
        sound &= check_variant(v, references);
    for (int p = 0; p < COUNT(problems); p++)
        rfks_result_destroy(references[p]);
    if (have_gpu && status == RFKS_OK)
        status = report_rates(cuda, timed.value, &error);
    return sound ? exit_status(status, &error) : EXIT_MACHINE;
}
