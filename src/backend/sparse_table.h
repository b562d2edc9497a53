/* The part of a back end's table that works on matrices and vectors of any size, in the back end's
 * own memory. Multigrid, the constrained filter and the preconditioned steps are written against
 * it. */
#ifndef RFKS_SPARSE_TABLE_H
#define RFKS_SPARSE_TABLE_H

#include "lane_arnoldi.h"
#include "matrix/csr.h"

/* Modelled nanoseconds of one core for each entry of a step, in FP32 and on one lane. */
#define SPARSE_ENTRY_TIME 0.7

typedef struct backend backend;

typedef struct {
    /* Zeroed memory, and a real matrix in the form that `step` reads.
     * Both belong to the back end, and go when it is destroyed. */
    rfks_status (*allocate)(backend *, size_t bytes, void **memory);
    rfks_status (*hold)(backend *, const csr *, bool single, const void **matrix);
    /* A column of the workspace, as a bundle in FP64 with a lane for each plane; valid until
     * `reserve`. */
    double *(*column)(backend *, int number);
    rfks_status (*step)(backend *, const sparse_step *);
    /* to = scale from. */
    rfks_status (*transfer)(backend *, int64_t rows, lane_view from, double scale, lane_view to);
    /* These are on one lane in FP64. They wait for a GPU. */
    rfks_status (*dot)(backend *, int64_t rows, const double *x, const double *y, double *product);
    rfks_status (*exchange)(backend *, int64_t rows, double *host, double *own, bool to_host);
    /* Frees what `allocate` gave at this address, and all that was allocated or held since. */
    void (*release_since)(backend *, const void *memory);

    /* The rest is for the operations of node_matrix.h. The back end may borrow the matrix. */
    rfks_status (*hold_nodes)(backend *, const node_matrix *, const void **matrix);
    rfks_status (*multiply_nodes)(backend *, const node_step *);
    /* The inner products of each bundle with the last, and then with the one before that if there
     * is one. Lane l of `direct` is that of the two lanes l, and of `cross` that with the bundle's
     * partner lane. It waits for a GPU. */
    rfks_status (*project_lanes)(backend *, bundle_set x, lane_weight c[][2]);
    rfks_status (*combine_lanes)(backend *, const bundle_sum *);

    /* The rest is for a back end that queues its work, and otherwise NULL. */

    /* One pass of Gram-Schmidt on the last bundle, and a second if that asks for it, without a
     * wait. The state is in the back end's memory. */
    rfks_status (*orthonormalize_lanes)(backend *, bundle_set x, lane_widths, lane_arnoldi *own);
    /* See batch_begin. */
    void (*begin_batch)(backend *);
    rfks_status (*end_batch)(backend *, rfks_status);
} sparse_table;

static inline lane_weight all_lanes(double w) {
    return (lane_weight){{w, w, w, w}, {0}};
}

static inline sparse_term times(double w, const void *data) {
    return (sparse_term){data, all_lanes(w)};
}

static inline lane_view whole_lane(double *data) {
    return (lane_view){data, 1, 0, false};
}

static inline size_t bundle_bytes(int64_t rows, bool single) {
    return (size_t)rows * BUNDLE_LANES * (single ? sizeof(float) : sizeof(double));
}

#endif
