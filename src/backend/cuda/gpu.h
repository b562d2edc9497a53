/* The CUDA back end's state. Everything runs on one stream; the host waits for it only to read
 * small results, and before it reuses pinned memory. */
#ifndef RFKS_GPU_H
#define RFKS_GPU_H

#include <cublas_v2.h>
#include <cusolverDn.h>
#include <cusparse.h>

#include "backend/backend.h"
#include "cuda/kernels.h"

/* Device memory whose size is remembered. */
typedef struct {
    void *data;
    size_t bytes;
} buffer;

/* One matrix for cuSPARSE, with descriptors and a work buffer of its own. */
typedef struct {
    buffer offsets, indices, values, work;
    cusparseSpMatDescr_t matrix; /* NULL if it has no entries */
    cusparseDnVecDescr_t x, y;
} sparse_operator;

typedef struct {
    buffer slices, indices, values;
} device_slices;

typedef struct {
    bool fused;
    double unit;
    buffer factors, iterates, products, coefficients, cursor;
    int64_t stride, slice_count;
    device_slices a, b;
    cudaGraphExec_t graphs[2]; /* for one and two planes; NULL if capture failed */
} gpu_filter;

typedef struct {
    backend base;
    backend_table table;
    backend_config config;
    int previous_device;
    cudaStream_t stream;
    cublasHandle_t cublas;
    cusparseHandle_t cusparse;
    size_t allocated;

    char *staging; /* pinned; handed out in order, and free again after each wait */
    size_t staging_bytes, staging_used;

    sparse_operator operators[2];
    buffer workspace, small, tile;
    int64_t ld; /* doubles from one column to the next */
    gpu_filter filter;

    cusolverDnHandle_t cusolver;
    cusolverDnParams_t cusolver_parameters;
    buffer dense, dense_work;
} gpu_backend;

rfks_status cuda_check(rfks_error *error, cudaError_t code, const char *call);
rfks_status library_check(rfks_error *error, int code, bool out_of_memory, const char *call);

/* These need a `gpu` in scope. */
#define CUDA(call) cuda_check(gpu->base.error, call, #call)
#define LIBRARY(code, out_of_memory, call)                                                         \
    library_result(gpu->base.error, (int)(call), code, out_of_memory, #call)

static inline rfks_status library_result(rfks_error *error, int code, int success,
                                         int out_of_memory, const char *call) {
    return code == success ? RFKS_OK : library_check(error, code, code == out_of_memory, call);
}

#define CUBLAS(call) LIBRARY(CUBLAS_STATUS_SUCCESS, CUBLAS_STATUS_ALLOC_FAILED, call)
#define CUSPARSE(call) LIBRARY(CUSPARSE_STATUS_SUCCESS, CUSPARSE_STATUS_ALLOC_FAILED, call)
#define CUSOLVER(call) LIBRARY(CUSOLVER_STATUS_SUCCESS, CUSOLVER_STATUS_ALLOC_FAILED, call)

static inline double *gpu_column(const gpu_backend *gpu, int j) {
    return (double *)gpu->workspace.data + j * gpu->ld;
}

/* ---- memory.c ---- */
/* Leaves a buffer that is large enough alone, and otherwise replaces it. */
rfks_status gpu_allocate(gpu_backend *gpu, buffer *b, size_t bytes);
void gpu_release(gpu_backend *gpu, buffer *b);
rfks_status gpu_wait(backend *be);
/* A long array, either way, complete on return. */
rfks_status gpu_transfer(gpu_backend *gpu, void *to, const void *from, size_t bytes,
                         enum cudaMemcpyKind kind);
rfks_status gpu_upload_new(gpu_backend *gpu, buffer *b, const void *host, size_t bytes);
rfks_status gpu_reserve_staging(gpu_backend *gpu, size_t bytes);
rfks_status gpu_stage(gpu_backend *gpu, size_t bytes, void **pinned);
/* Queues the upload of a small matrix, packed, as scalars of `planes` doubles. */
rfks_status gpu_send(gpu_backend *gpu, void *to, int rows, int count, const cplx *a, int ld,
                     int planes);
/* Waits for a small array; *host is valid until the next gpu_stage. */
rfks_status gpu_fetch(gpu_backend *gpu, const void *from, size_t bytes, void **host);

/* ---- sparse.c ---- */
rfks_status gpu_operator_create(gpu_backend *gpu, operator_name name, const csr *a);
void gpu_operator_destroy(gpu_backend *gpu, sparse_operator *op);
rfks_status gpu_multiply(gpu_backend *gpu, operator_name name, double *x, double *y);

/* ---- vectors.c, filter.c and dense.c: each fills in its part of the table ---- */
void gpu_install_vectors(backend_table *table);
rfks_status gpu_prepare_filter(backend *be, const filter_setup *setup);
rfks_status gpu_run_filter(backend *be, const filter_call *call, column_set x, column_set y);
void gpu_release_filter(gpu_backend *gpu);
rfks_status gpu_install_cusolver(gpu_backend *gpu);

#endif
