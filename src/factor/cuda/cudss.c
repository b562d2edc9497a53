#include "factor/cuda/cudss.h"

#include <dlfcn.h>

#include "base/team.h"
#include "factor/cuda/cudss_abi.h"

#define CUDSS(function, ...)                                                                       \
    library_result(f->gpu->base.error, f->api.function(__VA_ARGS__), DSS_SUCCESS,                  \
                   DSS_ALLOC_FAILED, "cudss" #function)

/* Each has a handle of its own, as one must not see two scalar types. */
struct cudss_factors {
    gpu_backend *gpu;
    cudss_functions api;
    void *handle, *config, *data, *matrix, *b, *x;
};

static rfks_status bind(cudss_functions *api, rfks_error *error) {
    static const char *const names[] = {
        "cudssGetProperty",       "cudssCreate",        "cudssDestroy",     "cudssSetStream",
        "cudssSetThreadingLayer", "cudssConfigCreate",  "cudssConfigSet",   "cudssConfigDestroy",
        "cudssDataCreate",        "cudssDataGet",       "cudssDataDestroy", "cudssMatrixCreateCsr",
        "cudssMatrixCreateDn",    "cudssMatrixDestroy", "cudssExecute",     NULL};
    _Static_assert(sizeof names == sizeof *api + sizeof *names, "one name for each function");
    /* cuDSS needs NVRTC, and does not search our run path for it. */
    dlopen(CUDART_VERSION < 13000 ? "libnvrtc.so.12" : "libnvrtc.so.13", RTLD_NOW | RTLD_LOCAL);
    return gpu_bind(SONAME("cudss", DSS_MAJOR), names, api, error);
}

rfks_status cudss_find(int version[3], rfks_error *error) {
    cudss_functions api;
    TRY(bind(&api, error));
    for (int part = MAJOR_VERSION; part <= PATCH_LEVEL; part++)
        if (api.GetProperty((libraryPropertyType)part, &version[part]) != DSS_SUCCESS)
            return FAIL(error, RFKS_ERROR_DEVICE, "cudssGetProperty failed");
    return RFKS_OK;
}

static rfks_status execute(cudss_factors *f, int phase) {
    return CUDSS(Execute, f->handle, phase, f->config, f->data, f->matrix, f->x, f->b);
}

static rfks_status query(cudss_factors *f, int what, void *value, size_t bytes) {
    size_t written;
    TRY(gpu_wait(&f->gpu->base));
    return CUDSS(DataGet, f->handle, f->data, what, value, bytes, &written);
}

/* A saddle-point matrix has zeros on its diagonal, which only a matching moves off. cuDSS repeats
 * its bits only without its own refinement, and only with the factors on the device. */
static rfks_status configure(cudss_factors *f, int64_t limit) {
    const int matching = DSS_LARGEST_PRODUCT, on = 1;
    TRY(CUDSS(ConfigCreate, &f->config));
    TRY(CUDSS(ConfigSet, f->config, DSS_MATCHING, &matching, sizeof matching));
    TRY(CUDSS(ConfigSet, f->config, limit ? DSS_HYBRID_MEMORY : DSS_DETERMINISTIC, &on, sizeof on));
    return limit ? CUDSS(ConfigSet, f->config, DSS_HYBRID_LIMIT, &limit, sizeof limit) : RFKS_OK;
}

/* The analysis runs on the host, and on one thread unless cuDSS is given the file of its OpenMP
 * layer. It is only slower without that. */
static void offer_threads(cudss_factors *f) {
    static const char *const names[] = {"cudssThreadingInterface", NULL};
    team *before = team_adopt(f->gpu->config.team);
    int threads = team_size();
    void *layer;
    Dl_info file;
    team_adopt(before);
    if (threads > 1 &&
        gpu_bind(SONAME("cudss_mtlayer_gomp", DSS_MAJOR), names, &layer, NULL) == RFKS_OK &&
        dladdr(layer, &file) && f->api.SetThreadingLayer(f->handle, file.dli_fname) == DSS_SUCCESS)
        f->api.ConfigSet(f->config, DSS_HOST_THREADS, &threads, sizeof threads);
}

rfks_status cudss_analyse(gpu_backend *gpu, const cudss_system *s, double limit,
                          cudss_factors **factors, cudss_size *size) {
    TRY(ALLOCATE(*factors, 1, gpu->base.error));
    cudss_factors *f = *factors;
    const csr_view *m = &s->matrix;
    cudaDataType_t type = s->single ? (m->planes == 1 ? CUDA_R_32F : CUDA_C_32F)
                                    : (m->planes == 1 ? CUDA_R_64F : CUDA_C_64F);
    int64_t entries, estimates[DSS_ESTIMATES];
    f->gpu = gpu;
    TRY(bind(&f->api, gpu->base.error));
    TRY(CUDSS(Create, &f->handle));
    TRY(CUDSS(SetStream, f->handle, gpu->stream));
    TRY(configure(f, (int64_t)limit));
    offer_threads(f);
    TRY(CUDSS(DataCreate, f->handle, &f->data));
    TRY(CUDSS(MatrixCreateCsr, &f->matrix, s->n, s->n, s->entries, m->offsets, NULL, m->indices,
              m->values, CUDA_R_32I, CUDA_R_32I, type, DSS_GENERAL, DSS_FULL, DSS_FROM_ZERO));
    TRY(CUDSS(MatrixCreateDn, &f->b, s->n, 1, s->n, s->b, type, DSS_BY_COLUMNS));
    TRY(CUDSS(MatrixCreateDn, &f->x, s->n, 1, s->n, s->x, type, DSS_BY_COLUMNS));
    TRY(execute(f, DSS_ANALYSE));
    TRY(query(f, DSS_FACTOR_ENTRIES, &entries, sizeof entries));
    TRY(query(f, DSS_MEMORY_ESTIMATES, estimates, sizeof estimates));
    *size = (cudss_size){(double)entries, (double)estimates[DSS_PEAK_BYTES],
                         (double)estimates[DSS_LEAST_HYBRID_BYTES],
                         (double)estimates[DSS_HYBRID_HOST_BYTES]};
    return RFKS_OK;
}

rfks_status cudss_factorize(cudss_factors *f) {
    int info;
    TRY(execute(f, DSS_FACTORIZE));
    TRY(query(f, DSS_INFO, &info, sizeof info));
    return info ? FAIL(f->gpu->base.error, RFKS_ERROR_NUMERIC, "cuDSS failed with info = %d", info)
                : RFKS_OK;
}

rfks_status cudss_solve(cudss_factors *f) {
    return execute(f, DSS_SOLVE);
}

void cudss_free(cudss_factors *f) {
    if (!f)
        return;
    void *matrices[] = {f->matrix, f->b, f->x};
    cudaStreamSynchronize(f->gpu->stream); /* a failure shows at the next wait */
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
