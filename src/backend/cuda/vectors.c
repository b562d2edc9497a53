/* Block operations through cuBLAS: GEMV for Gram-Schmidt, GEMM for restarts. */
#include "backend/cuda/gpu.h"

enum { TILE_ROWS = 1 << 16 };

static size_t column_bytes(const backend *be) {
    return sizeof(double) * (size_t)(be->n * be->planes);
}

static rfks_status reserve(backend *be, int count, int keep) {
    gpu_backend *gpu = (gpu_backend *)be;
    size_t square = sizeof(cplx) * (size_t)count * (size_t)count,
           pitch = sizeof(double) * (size_t)gpu->ld;
    TRY(gpu_reserve_staging(gpu, 4 * square + 2 * sizeof(filter_step) * MAX_DEGREE));
    TRY(gpu_allocate(gpu, &gpu->small, square));
    TRY(gpu_allocate(gpu, &gpu->tile, 8 * (size_t)(MIN(be->n, TILE_ROWS) * be->planes * count)));
    if (gpu->cusolver)
        TRY(gpu_allocate(gpu, &gpu->dense, 3 * square + 1024));
    buffer fresh = {0};
    TRY(gpu_allocate(gpu, &fresh, pitch * (size_t)count));
    rfks_status status = CUDA(cudaMemsetAsync(fresh.data, 0, fresh.bytes, gpu->stream));
    if (status == RFKS_OK && keep > 0)
        status = CUDA(cudaMemcpyAsync(fresh.data, gpu->workspace.data, pitch * (size_t)keep,
                                      cudaMemcpyDeviceToDevice, gpu->stream));
    gpu_release(gpu, status == RFKS_OK ? &gpu->workspace : &fresh);
    if (status == RFKS_OK)
        gpu->workspace = fresh;
    return status;
}

static rfks_status upload(backend *be, const double *host, int to) {
    gpu_backend *gpu = (gpu_backend *)be;
    return gpu_transfer(gpu, gpu_column(gpu, to), host, column_bytes(be), cudaMemcpyHostToDevice);
}

static rfks_status download(backend *be, int from, double *host) {
    gpu_backend *gpu = (gpu_backend *)be;
    return gpu_transfer(gpu, host, gpu_column(gpu, from), column_bytes(be), cudaMemcpyDeviceToHost);
}

static rfks_status copy(backend *be, int from, int to) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(cudaMemcpyAsync(gpu_column(gpu, to), gpu_column(gpu, from), column_bytes(be),
                                cudaMemcpyDeviceToDevice, gpu->stream));
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(
        kernel_fill(gpu->stream, be->n * be->planes, gpu_column(gpu, to), mean, spread, seed));
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    gpu_backend *gpu = (gpu_backend *)be;
    TRY(CUDA(cudaMemsetAsync(gpu_column(gpu, to), 0, column_bytes(be), gpu->stream)));
    return gpu_multiply(gpu, name, gpu_column(gpu, from), gpu_column(gpu, to));
}

static rfks_status gemv(gpu_backend *gpu, cublasOperation_t op, column_set x, const void *v,
                        double beta, void *y) {
    const cuDoubleComplex one = {1, 0}, keep = {beta, 0};
    const void *a = gpu_column(gpu, x.first);
    int64_t n = gpu->base.n, ld = gpu->ld * x.stride / gpu->base.planes;
    if (gpu->base.planes == 1)
        return CUBLAS(
            cublasDgemv_64(gpu->cublas, op, n, x.count, &one.x, a, ld, v, 1, &beta, y, 1));
    return CUBLAS(cublasZgemv_64(gpu->cublas, op, n, x.count, &one, a, ld, v, 1, &keep, y, 1));
}

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    gpu_backend *gpu = (gpu_backend *)be;
    int64_t length = (int64_t)x.count * be->planes;
    void *host;
    for (int j = 0; j < y.count; j++)
        TRY(gemv(gpu, CUBLAS_OP_C, x, gpu_column(gpu, y.first + j * y.stride), 0,
                 (double *)gpu->small.data + j * length));
    TRY(gpu_fetch(gpu, gpu->small.data, sizeof(double) * (size_t)(length * y.count), &host));
    for (int i = 0; i < x.count * y.count; i++)
        c[i] = scalar_get(host, be->planes, i);
    return RFKS_OK;
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    gpu_backend *gpu = (gpu_backend *)be;
    if (x.count > 0)
        TRY(gpu_send(gpu, gpu->small.data, x.count, y.count, c, x.count, be->planes));
    for (int j = 0; j < y.count; j++) {
        double *out = gpu_column(gpu, y.first + j * y.stride);
        if (x.count > 0) /* GEMV with no columns would not even apply beta */
            TRY(gemv(gpu, CUBLAS_OP_N, x,
                     (double *)gpu->small.data + (int64_t)j * x.count * be->planes, beta, out));
        else if (beta == 0)
            TRY(CUDA(cudaMemsetAsync(out, 0, column_bytes(be), gpu->stream)));
        else
            TRY(CUBLAS(cublasDscal_64(gpu->cublas, be->n * be->planes, &beta, out, 1)));
    }
    return RFKS_OK;
}

/* In place, through one tile of rows at a time, so that a restart needs no second basis. */
static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    gpu_backend *gpu = (gpu_backend *)be;
    const cuDoubleComplex one = {1, 0}, zero = {0, 0};
    int64_t ld = gpu->ld / be->planes;
    void *small = gpu->small.data, *tile = gpu->tile.data;
    TRY(gpu_send(gpu, small, x.count, count, z, x.count, be->planes));
    for (int64_t row = 0; row < be->n; row += TILE_ROWS) {
        int64_t rows = MIN(TILE_ROWS, be->n - row), length = rows * be->planes;
        void *a = gpu_column(gpu, x.first) + row * be->planes;
        if (be->planes == 1)
            TRY(CUBLAS(cublasDgemm_64(gpu->cublas, CUBLAS_OP_N, CUBLAS_OP_N, rows, count, x.count,
                                      &one.x, a, ld, small, x.count, &zero.x, tile, rows)));
        else
            TRY(CUBLAS(cublasZgemm_64(gpu->cublas, CUBLAS_OP_N, CUBLAS_OP_N, rows, count, x.count,
                                      &one, a, ld, small, x.count, &zero, tile, rows)));
        /* One strided copy, unless the pitch is more than the driver allows. */
        size_t width = 8 * (size_t)length, pitch = 8 * (size_t)gpu->ld;
        if (pitch <= INT32_MAX)
            TRY(CUDA(cudaMemcpy2DAsync(a, pitch, tile, width, width, (size_t)count,
                                       cudaMemcpyDeviceToDevice, gpu->stream)));
        for (int j = 0; pitch > INT32_MAX && j < count; j++)
            TRY(CUDA(cudaMemcpyAsync((double *)a + j * gpu->ld, (double *)tile + j * length, width,
                                     cudaMemcpyDeviceToDevice, gpu->stream)));
    }
    return RFKS_OK;
}

void gpu_install_vectors(backend_table *table) {
    table->reserve = reserve;
    table->upload = upload;
    table->download = download;
    table->copy = copy;
    table->fill = fill;
    table->apply = apply;
    table->project = project;
    table->combine = combine;
    table->rotate = rotate;
}
