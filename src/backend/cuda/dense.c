/* The small eigenproblem and SVD on cuSOLVER, for those who ask. */
#include "dense/dense.h"
#include "backend/cuda/gpu.h"

#include <cusolverDn.h>

#if CUSOLVER_VERSION >= 11701

#define CUSOLVER(function, ...)                                                                    \
    library_result(gpu->base.error, (int)gpu->cusolver->api.function(__VA_ARGS__),                 \
                   CUSOLVER_STATUS_SUCCESS, CUSOLVER_STATUS_ALLOC_FAILED, "cusolverDn" #function)

#define FUNCTIONS(X)                                                                               \
    X(Create)                                                                                      \
    X(Destroy)                                                                                     \
    X(SetStream)                                                                                   \
    X(CreateParams) X(DestroyParams) X(Xgeev_bufferSize) X(Xgeev) X(Zgesvd_bufferSize) X(Zgesvd)
#define MEMBER(name) __typeof__(cusolverDn##name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define NAME(name) "cusolverDn" #name,

struct cusolver_state {
    struct {
        FUNCTIONS(MEMBER)
    } api;
    cusolverDnHandle_t handle;
    cusolverDnParams_t parameters;
};

static rfks_status bind_cusolver(struct cusolver_state *state, rfks_error *error) {
    static const char *const names[] = {FUNCTIONS(NAME) NULL};
    return gpu_bind(SONAME("cusolver", CUSOLVER_VER_MAJOR), names, &state->api, error);
}

rfks_status gpu_find_cusolver(rfks_error *error) {
    return bind_cusolver(&(struct cusolver_state){0}, error);
}

/* The device buffer holds info, then the values, the output matrix and the input matrix. */
typedef struct {
    int *info;
    double *values, *output, *input;
    size_t result_bytes; /* up to the end of the output */
} arrangement;

static arrangement arrange(const gpu_backend *gpu, int m) {
    double *base = gpu->dense.data, *values = base + 32,
           *output = values + round_up(2 * (int64_t)m, 32);
    double *input = output + round_up(2 * (int64_t)m * m, 32);
    return (arrangement){gpu->dense.data, values, output, input,
                         sizeof *base * (size_t)(input - base)};
}

/* Brings the results to the host, and points the arrangement at them. */
static rfks_status collect(gpu_backend *gpu, arrangement *a, const char *routine) {
    void *host;
    int info;
    TRY(gpu_fetch(gpu, gpu->dense.data, a->result_bytes, &host));
    memcpy(&info, host, sizeof info);
    a->values = (double *)host + (a->values - (double *)gpu->dense.data);
    a->output = (double *)host + (a->output - (double *)gpu->dense.data);
    return info ? FAIL(gpu->base.error, RFKS_ERROR_NUMERIC, "cuSOLVER's %s failed with info = %d",
                       routine, info)
                : RFKS_OK;
}

/* The sizes cannot be known ahead, so grow seldom. */
static rfks_status ensure_work(gpu_backend *gpu, size_t bytes) {
    return gpu->dense_work.data && bytes <= gpu->dense_work.bytes
               ? RFKS_OK
               : gpu_allocate(gpu, &gpu->dense_work, 4 * bytes + (1 << 20));
}

static rfks_status eigenpairs(backend *be, int m, const cplx *h, int ld, cplx *values,
                              cplx *vectors) {
    gpu_backend *gpu = (gpu_backend *)be;
    arrangement a = arrange(gpu, m);
    cudaDataType type = be->planes == 1 ? CUDA_R_64F : CUDA_C_64F;
    size_t device_bytes, host_bytes;
    TRY(gpu_send(gpu, a.input, m, m, h, ld, be->planes));
    TRY(CUSOLVER(Xgeev_bufferSize, gpu->cusolver->handle, gpu->cusolver->parameters,
                 CUSOLVER_EIG_MODE_NOVECTOR, CUSOLVER_EIG_MODE_VECTOR, m, type, a.input, m,
                 CUDA_C_64F, a.values, type, NULL, 1, type, a.output, m, type, &device_bytes,
                 &host_bytes));
    TRY(ensure_work(gpu, device_bytes));
    char *host_work;
    TRY(ALLOCATE(host_work, (int64_t)host_bytes, be->error));
    rfks_status status = CUSOLVER(
        Xgeev, gpu->cusolver->handle, gpu->cusolver->parameters, CUSOLVER_EIG_MODE_NOVECTOR,
        CUSOLVER_EIG_MODE_VECTOR, m, type, a.input, m, CUDA_C_64F, a.values, type, NULL, 1, type,
        a.output, m, type, gpu->dense_work.data, device_bytes, host_work, host_bytes, a.info);
    if (status == RFKS_OK)
        status = collect(gpu, &a, "geev");
    free(host_work);
    TRY(status);
    memcpy(values, a.values, sizeof *values * (size_t)m);
    if (be->planes == 1)
        dense_unpack_pairs(m, values, a.output, vectors);
    else
        memcpy(vectors, a.output, sizeof *vectors * (size_t)m * (size_t)m);
    for (int j = 0; j < m; j++)
        dense_normalize(m, &AT(vectors, m, 0, j));
    return RFKS_OK;
}

static rfks_status smallest_singular(backend *be, int rows, int m, cplx *matrix, cplx *vector) {
    gpu_backend *gpu = (gpu_backend *)be;
    arrangement a = arrange(gpu, m);
    int length;
    TRY(gpu_send(gpu, a.input, rows, m, matrix, rows, 2));
    TRY(CUSOLVER(Zgesvd_bufferSize, gpu->cusolver->handle, rows, m, &length));
    TRY(ensure_work(gpu, sizeof(cplx) * (size_t)length));
    TRY(CUSOLVER(Zgesvd, gpu->cusolver->handle, 'N', 'A', rows, m, (void *)a.input, rows, a.values,
                 NULL, rows, (void *)a.output, m, gpu->dense_work.data, length, a.values + m,
                 a.info));
    TRY(collect(gpu, &a, "gesvd"));
    for (int64_t j = 0; j < m; j++) /* the last row of V^H */
        vector[j] = conj(scalar_get(a.output, 2, j * m + m - 1));
    return RFKS_OK;
}

rfks_status gpu_install_cusolver(gpu_backend *gpu) {
    TRY(ALLOCATE(gpu->cusolver, 1, gpu->base.error));
    TRY(bind_cusolver(gpu->cusolver, gpu->base.error));
    TRY(CUSOLVER(Create, &gpu->cusolver->handle));
    TRY(CUSOLVER(SetStream, gpu->cusolver->handle, gpu->stream));
    TRY(CUSOLVER(CreateParams, &gpu->cusolver->parameters));
    gpu->table.eigenpairs = eigenpairs;
    gpu->table.smallest_singular = smallest_singular;
    return ensure_work(gpu, 0);
}

void gpu_release_cusolver(gpu_backend *gpu) {
    struct cusolver_state *state = gpu->cusolver;
    if (state && state->parameters)
        state->api.DestroyParams(state->parameters);
    if (state && state->handle)
        state->api.Destroy(state->handle);
    free(state);
}

#else

rfks_status gpu_find_cusolver(rfks_error *error) {
    return FAIL(error, RFKS_ERROR_DEVICE,
                "dense = cusolver needs cuSOLVER 11.7.1 (CUDA 12.6.2) or later; this build has %d",
                CUSOLVER_VERSION);
}

rfks_status gpu_install_cusolver(gpu_backend *gpu) {
    return gpu_find_cusolver(gpu->base.error);
}

void gpu_release_cusolver(gpu_backend *gpu) {
    (void)gpu;
}

#endif
