#include "factor/cuda/cudss.h"

#include <cudss.h>

enum { REFINEMENTS = 3 };

// clang-format off
#define FUNCTIONS(X) \
    X(GetProperty) X(Create) X(Destroy) X(SetStream) X(ConfigCreate) \
    X(ConfigSet) X(ConfigDestroy) X(DataCreate) X(DataGet) X(DataDestroy) \
    X(MatrixCreateCsr) X(MatrixCreateDn) X(MatrixDestroy) X(Execute)
// clang-format on
#define MEMBER(name) __typeof__(cudss##name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define NAME(name) "cudss" #name,
#define CUDSS(function, ...)                                                                       \
    library_result(f->gpu->base.error, (int)f->api.function(__VA_ARGS__), CUDSS_STATUS_SUCCESS,    \
                   CUDSS_STATUS_ALLOC_FAILED, "cudss" #function)

typedef struct {
    FUNCTIONS(MEMBER)
} cudss_functions;

/* Each has a handle of its own, as one must not see two scalar types. */
struct cudss_factors {
    gpu_backend *gpu;
    cudss_functions api;
    cudssHandle_t handle;
    cudssConfig_t config;
    cudssData_t data;
    cudssMatrix_t matrix, b, x;
    buffer values;
};

static rfks_status bind(cudss_functions *api, rfks_error *error) {
    static const char *const names[] = {FUNCTIONS(NAME) NULL};
    return gpu_bind(SONAME("cudss", CUDSS_VERSION_MAJOR), names, api, error);
}

rfks_status cudss_find(int version[3], rfks_error *error) {
    cudss_functions api;
    TRY(bind(&api, error));
    for (int part = MAJOR_VERSION; part <= PATCH_LEVEL; part++)
        if (api.GetProperty((libraryPropertyType)part, &version[part]) != CUDSS_STATUS_SUCCESS)
            return FAIL(error, RFKS_ERROR_DEVICE, "cudssGetProperty failed");
    return RFKS_OK;
}

static rfks_status upload_values(cudss_factors *f, shifted_matrix m) {
    size_t entries = (size_t)m.pattern->offsets[m.pattern->n];
    return gpu_upload_new(f->gpu, &f->values, m.values,
                          sizeof(double) * entries * (size_t)m.planes);
}

static rfks_status execute(cudss_factors *f, int phase) {
    return CUDSS(Execute, f->handle, phase, f->config, f->data, f->matrix, f->x, f->b);
}

/* A saddle-point matrix has zeros on its diagonal, which only a matching moves off. */
static rfks_status configure(cudss_factors *f, bool refine) {
    const cudssMatchingAlg_t matching = CUDSS_MATCHING_ALG_MAX_DIAG_PRODUCT;
    const int steps = refine ? REFINEMENTS : 0, deterministic = 1;
    TRY(CUDSS(ConfigCreate, &f->config));
    TRY(CUDSS(ConfigSet, f->config, CUDSS_CONFIG_MATCHING_ALG, &matching, sizeof matching));
    TRY(CUDSS(ConfigSet, f->config, CUDSS_CONFIG_IR_N_STEPS, &steps, sizeof steps));
    return CUDSS(ConfigSet, f->config, CUDSS_CONFIG_DETERMINISTIC_MODE, &deterministic,
                 sizeof deterministic);
}

rfks_status cudss_analyse(gpu_backend *gpu, shifted_matrix m, cudss_arrays arrays, bool refine,
                          cudss_factors **factors, double *entries) {
    TRY(ALLOCATE(*factors, 1, gpu->base.error));
    cudss_factors *f = *factors;
    cudaDataType_t type = m.planes == 1 ? CUDA_R_64F : CUDA_C_64F;
    int64_t n = m.pattern->n, count;
    size_t written;
    f->gpu = gpu;
    TRY(bind(&f->api, gpu->base.error));
    TRY(upload_values(f, m));
    TRY(CUDSS(Create, &f->handle));
    TRY(CUDSS(SetStream, f->handle, gpu->stream));
    TRY(configure(f, refine));
    TRY(CUDSS(DataCreate, f->handle, &f->data));
    TRY(CUDSS(MatrixCreateCsr, &f->matrix, n, n, m.pattern->offsets[n], arrays.offsets, NULL,
              arrays.columns, f->values.data, CUDA_R_32I, CUDA_R_32I, type, CUDSS_MTYPE_GENERAL,
              CUDSS_MVIEW_FULL, CUDSS_BASE_ZERO));
    TRY(CUDSS(MatrixCreateDn, &f->b, n, 1, n, arrays.b, type, CUDSS_LAYOUT_COL_MAJOR));
    TRY(CUDSS(MatrixCreateDn, &f->x, n, 1, n, arrays.x, type, CUDSS_LAYOUT_COL_MAJOR));
    TRY(execute(f, CUDSS_PHASE_ANALYSIS));
    TRY(gpu_wait(&gpu->base));
    TRY(CUDSS(DataGet, f->handle, f->data, CUDSS_DATA_LU_NNZ, &count, sizeof count, &written));
    *entries = (double)count;
    return RFKS_OK;
}

rfks_status cudss_factorize(cudss_factors *f, shifted_matrix m) {
    int info;
    size_t written;
    TRY(upload_values(f, m));
    TRY(execute(f, CUDSS_PHASE_FACTORIZATION));
    TRY(gpu_wait(&f->gpu->base));
    TRY(CUDSS(DataGet, f->handle, f->data, CUDSS_DATA_INFO, &info, sizeof info, &written));
    return info ? FAIL(f->gpu->base.error, RFKS_ERROR_NUMERIC, "cuDSS failed with info = %d", info)
                : RFKS_OK;
}

rfks_status cudss_solve(cudss_factors *f) {
    return execute(f, CUDSS_PHASE_SOLVE);
}

void cudss_free(cudss_factors *f) {
    if (!f)
        return;
    cudssMatrix_t matrices[] = {f->matrix, f->b, f->x};
    gpu_release(f->gpu, &f->values); /* which waits */
    for (int i = 0; i < COUNT(matrices); i++)
        if (matrices[i])
            f->api.MatrixDestroy(matrices[i]);
    if (f->data)
        f->api.DataDestroy(f->handle, f->data);
    if (f->config)
        f->api.ConfigDestroy(f->config);
    if (f->handle)
        f->api.Destroy(f->handle);
    free(f);
}
