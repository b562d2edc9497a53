/* The CUDA back end's state. Everything runs on one stream; the host waits for it only to read
 * small results, and before it reuses pinned memory. */
#ifndef RFKS_GPU_H
#define RFKS_GPU_H

#include <cublas_v2.h>
#include <cusparse.h>

#include "backend/backend.h"
#include "cuda/kernels.h"

/* Device memory whose size is remembered. */
typedef struct {
    void *data;
    size_t bytes;
} buffer;

typedef struct {
    buffer offsets, indices, values;
    csr_view view;
} device_csr;

/* One matrix for cuSPARSE, with descriptors and a work buffer of its own. */
typedef struct {
    device_csr arrays;
    buffer work;
    cusparseSpMatDescr_t matrix; /* NULL if it has no entries */
    cusparseDnVecDescr_t x, y;
} sparse_operator;

typedef struct {
    buffer slices, indices, values;
} device_slices;

enum { GRAPH_STEPS = 16 }; /* even, so that the two iterates end where they began */

/* The matrices of the fused kernel, by operator_name. */
typedef struct {
    device_slices matrices[2], pieces[2];
    fused_operands operands; /* but for the iterates */
    int64_t extent;          /* the rows of an iterate, with the sums of the pieces */
    buffer steps, cursor;
} fused_filter;

typedef struct {
    bool fused;
    double unit;
    buffer factors, iterates, products;
    int64_t stride;
    fused_filter kernel;
} gpu_filter;

/* Makes a device current, and afterwards gives the caller its own context back. */
typedef struct {
    void *saved;
    bool switched;
} device_scope;

/* What the sparse table has allocated or held. */
typedef struct owned_memory {
    struct owned_memory *next;
    buffer arrays[5];
    union {
        packed_rows matrix;
        packed_nodes nodes;
    };
} owned_memory;

typedef struct {
    launch_queue base;
    struct batches *batches;
} batch_queue;

enum { MOST_PENDING = 3 };

typedef struct {
    backend base;
    backend_table table;
    backend_config config;
    int device;
    device_scope scope;
    double bandwidth; /* bytes in a nanosecond, from the device's own figures */
    cudaStream_t stream;
    batch_queue queue; /* on that stream, for the launches that a batch may hold */
    cublasHandle_t cublas;
    cusparseHandle_t cusparse;
    size_t allocated;

    char *staging; /* pinned; handed out in order, and free again after each wait */
    size_t staging_bytes, staging_used;
    struct {
        const double *pinned;
        cplx *to;
        int count;
    } pending[MOST_PENDING]; /* projections that the next wait delivers */
    int pending_count;
    cudaEvent_t events[2]; /* around the timed work that is queued, if `timing` */
    bool timing;

    sparse_operator operators[2];
    buffer workspace, small, tile;
    int64_t ld; /* doubles from one column to the next */
    gpu_filter filter;

    /* For the check in the caller's coordinates: */
    device_csr callers[2];
    buffer order, log_scale, tallies, spare;

    owned_memory *owned; /* the latest first */
    buffer lane_sums;

    struct cusolver_state *cusolver;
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

#define TEXT_OF(number) #number
#define SONAME(library, major) "lib" library ".so." TEXT_OF(major)

enum { TILE_ROWS = 1 << 16 }; /* of the workspace, that a restart rotates at a time */

static inline double *gpu_column(const gpu_backend *gpu, int j) {
    return (double *)gpu->workspace.data + j * gpu->ld;
}

/* One column, or two real ones, as a vector. */
static inline vector_view gpu_view(const gpu_backend *gpu, double *data, int count) {
    int planes = gpu->base.planes;
    return (vector_view){data, planes, planes == 2 ? 1 : count == 2 ? gpu->ld : 0};
}

/* ---- memory.c ---- */
/* Leaves a buffer that is large enough alone, and otherwise replaces it. */
rfks_status gpu_allocate(gpu_backend *gpu, buffer *b, size_t bytes);
void gpu_release(gpu_backend *gpu, buffer *b);
/* An empty entry at the head of the list `owned`. */
rfks_status gpu_add_owned(gpu_backend *gpu, owned_memory **added);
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

/* These bracket queued work whose time goes to queued_seconds, without a wait. */
rfks_status gpu_begin_timing(gpu_backend *gpu);
rfks_status gpu_end_timing(gpu_backend *gpu);

/* ---- context.c ---- */
rfks_status gpu_count_devices(int *count, rfks_error *error);
/* *device may be CURRENT_GPU, and becomes a number. */
rfks_status scope_enter(device_scope *scope, int *device, rfks_error *error);
void scope_leave(device_scope *scope);
/* Opens a library on demand, and fills `functions` with the addresses of the names, which end with
 * NULL. A library that is bound at load would cost the whole back end if it were old or absent. */
rfks_status gpu_bind(const char *library, const char *const *names, void *functions,
                     rfks_error *error);
/* See cuda_module. */
rfks_status gpu_copy(void *to, const void *from, size_t bytes, rfks_memory destination,
                     void *stream, int *device, rfks_error *error);

/* ---- sparse.c ---- */
rfks_status gpu_upload_csr(gpu_backend *gpu, const csr *a, device_csr *to);
void gpu_release_csr(gpu_backend *gpu, device_csr *m);
rfks_status gpu_operator_create(gpu_backend *gpu, operator_name name, const csr *a);
void gpu_operator_destroy(gpu_backend *gpu, sparse_operator *op);
rfks_status gpu_multiply(gpu_backend *gpu, operator_name name, double *x, double *y);

/* ---- bundles.c ---- */
extern const sparse_table gpu_sparse_table;
void gpu_release_bundles(gpu_backend *gpu);

/* ---- batches.c ---- */
rfks_status gpu_open_batches(gpu_backend *gpu);
void gpu_begin_batch(backend *be);
rfks_status gpu_end_batch(backend *be, rfks_status status);
void gpu_release_batches(gpu_backend *gpu);

/* ---- packing.c ---- */
rfks_status gpu_hold_rows(backend *be, const csr *a, bool single, const void **matrix);

/* ---- nodes.c ---- */
/* Lists the columns of a slot from list[*place] on, moves *place past them, and returns the slot's
 * head. Without a list it only counts. */
int32_t gpu_list_columns(const int32_t *columns, int64_t count, uint16_t *list, int64_t *place);
rfks_status gpu_hold_nodes(backend *be, const node_matrix *m, const void **matrix);
rfks_status gpu_multiply_nodes(backend *be, const node_step *step);
rfks_status gpu_project_lanes(backend *be, bundle_set x, lane_weight c[][2]);
rfks_status gpu_combine_lanes(backend *be, const bundle_sum *sum);
rfks_status gpu_orthonormalize_lanes(backend *be, bundle_set x, lane_widths widths,
                                     lane_arnoldi *own);

/* ---- fused.c ---- */
rfks_status fused_upload(gpu_backend *gpu, const filter_setup *setup);
/* The steps are in pinned memory. */
rfks_status fused_run(gpu_backend *gpu, const fused_operands *operands, int degree,
                      const void *steps, size_t bytes);
void fused_release(gpu_backend *gpu);

/* ---- vectors.c, filter.c, resident.c and dense.c: each fills in its part of the table ---- */
void gpu_install_vectors(backend_table *table);
void gpu_install_filter(backend_table *table);
void gpu_release_filter(gpu_backend *gpu);
rfks_status gpu_keep_vector(backend *be, column_set x, int j, int most, resident_vectors **kept);
rfks_status gpu_find_cusolver(rfks_error *error);
rfks_status gpu_install_cusolver(gpu_backend *gpu);
void gpu_release_cusolver(gpu_backend *gpu);

#endif
