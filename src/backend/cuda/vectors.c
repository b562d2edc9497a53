/* Block operations through cuBLAS, and through our own kernels for a few columns at once. */
#include "backend/cuda/gpu.h"

static size_t column_bytes(const backend *be) {
    return sizeof(double) * (size_t)(be->n * be->planes);
}

static rfks_status reserve(backend *be, int count, int keep) {
    gpu_backend *gpu = (gpu_backend *)be;
    size_t square = sizeof(cplx) * (size_t)count * (size_t)count,
           pitch = sizeof(double) * (size_t)gpu->ld;
    TRY(gpu_reserve_staging(gpu, 4 * square + 2 * sizeof(block_step) * MAX_DEGREE));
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

static int64_t live_rows(const backend *be) {
    return be->live_rows > 0 ? be->live_rows : be->n;
}

/* c = op(X) b + beta c, where b has `count` columns: by GEMM, which reads X once, unless that is 1.
 */
static rfks_status multiply(gpu_backend *gpu, cublasOperation_t op, const double *x, int64_t rows,
                            int64_t columns, const void *b, int64_t ldb, int count, double beta,
                            void *c, int64_t ldc) {
    const cuDoubleComplex one = {1, 0}, keep = {beta, 0};
    const void *a = x;
    bool real = gpu->base.planes == 1;
    int64_t lda = gpu->ld / gpu->base.planes;
    int64_t m = op == CUBLAS_OP_N ? rows : columns, k = op == CUBLAS_OP_N ? columns : rows;
    if (count == 1 && real)
        return CUBLAS(
            cublasDgemv_64(gpu->cublas, op, rows, columns, &one.x, a, lda, b, 1, &beta, c, 1));
    if (count == 1)
        return CUBLAS(
            cublasZgemv_64(gpu->cublas, op, rows, columns, &one, a, lda, b, 1, &keep, c, 1));
    if (real)
        return CUBLAS(cublasDgemm_64(gpu->cublas, op, CUBLAS_OP_N, m, count, k, &one.x, a, lda, b,
                                     ldb, &beta, c, ldc));
    return CUBLAS(cublasZgemm_64(gpu->cublas, op, CUBLAS_OP_N, m, count, k, &one, a, lda, b, ldb,
                                 &keep, c, ldc));
}

/* One column suits GEMV, and a wide block fills a tile of GEMM. The partial sums must fit `tile`.
 */
static bool is_thin(const backend *be, column_set y) {
    return y.count > 1 && y.count <= MAX_BLOCK && be->n >= 2L * MAX_BLOCK;
}

static tall_operands tall(const gpu_backend *gpu, column_set x, column_set y) {
    return (tall_operands){gpu_column(gpu, x.first),
                           gpu_column(gpu, y.first),
                           live_rows(&gpu->base),
                           gpu->ld,
                           gpu->ld * y.stride,
                           x.count,
                           y.count,
                           gpu->base.planes};
}

static rfks_status project_queued(backend *be, column_set x, column_set y, cplx *c) {
    gpu_backend *gpu = (gpu_backend *)be;
    size_t bytes = sizeof(double) * (size_t)(x.count * y.count * be->planes);
    void *pinned;
    if (gpu->pending_count == MOST_PENDING)
        TRY(gpu_wait(be));
    const tall_operands o = tall(gpu, x, y);
    TRY(is_thin(be, y) && x.count > 0
            ? CUDA(kernel_project_tall(gpu->stream, &o, gpu->tile.data, gpu->small.data))
            : multiply(gpu, CUBLAS_OP_C, o.x, o.rows, x.count, o.y, o.y_pitch / be->planes, y.count,
                       0, gpu->small.data, x.count));
    TRY(gpu_stage(gpu, bytes, &pinned));
    TRY(CUDA(cudaMemcpyAsync(pinned, gpu->small.data, bytes, cudaMemcpyDeviceToHost, gpu->stream)));
    gpu->pending[gpu->pending_count].pinned = pinned;
    gpu->pending[gpu->pending_count].to = c;
    gpu->pending[gpu->pending_count++].count = x.count * y.count;
    return RFKS_OK;
}

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    TRY(project_queued(be, x, y, c));
    return gpu_wait(be);
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    gpu_backend *gpu = (gpu_backend *)be;
    int64_t length = live_rows(be) * be->planes;
    if (x.count > 0) {
        TRY(gpu_send(gpu, gpu->small.data, x.count, y.count, c, x.count, be->planes));
        const tall_operands o = tall(gpu, x, y);
        return is_thin(be, y) ? CUDA(kernel_combine_tall(gpu->stream, &o, gpu->small.data, beta))
                              : multiply(gpu, CUBLAS_OP_N, o.x, o.rows, x.count, gpu->small.data,
                                         x.count, y.count, beta, o.y, o.y_pitch / be->planes);
    }
    for (int j = 0; j < y.count; j++) { /* with no columns, cuBLAS would not even apply beta */
        double *out = gpu_column(gpu, y.first + j * y.stride);
        TRY(beta == 0 ? CUDA(cudaMemsetAsync(out, 0, sizeof *out * (size_t)length, gpu->stream))
                      : CUBLAS(cublasDscal_64(gpu->cublas, length, &beta, out, 1)));
    }
    return RFKS_OK;
}

/* In place, through one tile of rows at a time, so that a restart needs no second basis. */
static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    gpu_backend *gpu = (gpu_backend *)be;
    void *tile = gpu->tile.data;
    if (count == 0)
        return RFKS_OK;
    TRY(gpu_send(gpu, gpu->small.data, x.count, count, z, x.count, be->planes));
    for (int64_t row = 0; row < live_rows(be); row += TILE_ROWS) {
        int64_t rows = MIN(TILE_ROWS, live_rows(be) - row), length = rows * be->planes;
        void *a = gpu_column(gpu, x.first) + row * be->planes;
        TRY(multiply(gpu, CUBLAS_OP_N, a, rows, x.count, gpu->small.data, x.count, count, 0, tile,
                     rows));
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

static rfks_status truncate_column(backend *be, int number, int64_t live) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(cudaMemsetAsync(gpu_column(gpu, number) + live * be->planes, 0,
                                sizeof(double) * (size_t)((be->n - live) * be->planes),
                                gpu->stream));
}

void gpu_install_vectors(backend_table *table) {
    table->reserve = reserve;
    table->upload = upload;
    table->download = download;
    table->copy = copy;
    table->truncate = truncate_column;
    table->fill = fill;
    table->apply = apply;
    table->project = project;
    table->project_later = project_queued;
    table->combine = combine;
    table->rotate = rotate;
}
