/* The sparse table on a GPU. */
#include "backend/cuda/gpu.h"

static void release_since(backend *be, const void *memory) {
    gpu_backend *gpu = (gpu_backend *)be;
    for (bool found = false; !found && gpu->owned;) {
        owned_memory *o = gpu->owned;
        gpu->owned = o->next;
        found = memory && o->arrays[0].data == memory;
        for (int j = 0; j < COUNT(o->arrays); j++)
            gpu_release(gpu, &o->arrays[j]);
        free(o);
    }
}

void gpu_release_bundles(gpu_backend *gpu) {
    release_since(&gpu->base, NULL);
    gpu_release(gpu, &gpu->lane_sums);
}

static rfks_status allocate_owned(backend *be, size_t bytes, void **memory) {
    gpu_backend *gpu = (gpu_backend *)be;
    owned_memory *o;
    TRY(gpu_add_owned(gpu, &o));
    TRY(gpu_allocate(gpu, &o->arrays[0], bytes));
    *memory = o->arrays[0].data;
    return CUDA(cudaMemsetAsync(*memory, 0, o->arrays[0].bytes, gpu->stream));
}

static double *column_address(backend *be, int number) {
    return gpu_column((gpu_backend *)be, number);
}

static rfks_status step(backend *be, const sparse_step *s) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_sparse_step(&gpu->queue.base, s));
}

static rfks_status transfer(backend *be, int64_t rows, lane_view from, double scale, lane_view to) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_transfer(&gpu->queue.base, rows, from, scale, to));
}

static rfks_status dot(backend *be, int64_t rows, const double *x, const double *y,
                       double *product) {
    gpu_backend *gpu = (gpu_backend *)be;
    const double one = 1, zero = 0;
    void *host;
    TRY(CUBLAS(cublasDgemv_64(gpu->cublas, CUBLAS_OP_C, rows, 1, &one, x, rows, y, 1, &zero,
                              gpu->small.data, 1)));
    TRY(gpu_fetch(gpu, gpu->small.data, sizeof *product, &host));
    *product = *(const double *)host;
    return RFKS_OK;
}

static rfks_status exchange(backend *be, int64_t rows, double *host, double *own, bool to_host) {
    return gpu_transfer((gpu_backend *)be, to_host ? host : own, to_host ? own : host,
                        sizeof *host * (size_t)rows,
                        to_host ? cudaMemcpyDeviceToHost : cudaMemcpyHostToDevice);
}

const sparse_table gpu_sparse_table = {allocate_owned,
                                       gpu_hold_rows,
                                       column_address,
                                       step,
                                       transfer,
                                       dot,
                                       exchange,
                                       release_since,
                                       gpu_hold_nodes,
                                       gpu_multiply_nodes,
                                       gpu_project_lanes,
                                       gpu_combine_lanes,
                                       gpu_orthonormalize_lanes,
                                       gpu_begin_batch,
                                       gpu_end_batch};
