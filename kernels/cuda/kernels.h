/* The kernels, behind C functions that queue them on a stream. */
#ifndef RFKS_CUDA_KERNELS_H
#define RFKS_CUDA_KERNELS_H

#include <cuda_runtime_api.h>
#include <stdbool.h>

#include "base/inline.h"
#include "node_matrix.h"
#include "slice.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Entry i has its real part at data[i * step] and, unless `imaginary` is 0, its imaginary part that
 * many items further on. That covers a column, a pair of columns and the filter's iterates. */
typedef struct {
    void *data;
    int64_t step, imaginary;
} vector_view;

cudaError_t kernel_fill(cudaStream_t stream, int64_t count, double *x, double mean, double spread,
                        uint64_t seed);

/* to = scale diag(factors) from, where `from` is FP64 and `factors` may be NULL. */
cudaError_t kernel_load(cudaStream_t stream, int64_t n, vector_view from, const double *factors,
                        double scale, vector_view to, bool single);

/* to = from, where `to` is FP64. */
cudaError_t kernel_store(cudaStream_t stream, int64_t n, vector_view from, bool single,
                         vector_view to);

cudaError_t kernel_transfer(cudaStream_t stream, int64_t n, lane_view from, double scale,
                            lane_view to);

/* The GPU's form of a sparse_step's matrix. Slice s has its entries from starts[s] on, the rows'
 * first ones side by side, then their second ones; short rows are padded with zeros. */
typedef struct {
    const int64_t *starts;
    const int32_t *columns;
    const void *values;
} sliced_rows;

cudaError_t kernel_sparse_step(cudaStream_t stream, const sparse_step *step);

/* The GPU's form of a node_matrix. The nodes go in slices, and each slice has its columns and its
 * values from starts[s] on: the nodes' first ones side by side, then their second ones. The blocks
 * of the narrow columns begin after room for the most wide ones in the slice. */
typedef struct {
    node_start wide, narrow;
} node_slice;

typedef struct {
    node_layout layout;
    const node_slice *starts;
    const node_counts *counts;
    const int32_t *columns;
    const float *values;
} sliced_nodes;

cudaError_t kernel_multiply_nodes(cudaStream_t stream, const node_step *step);
cudaError_t kernel_combine_lanes(cudaStream_t stream, const bundle_sum *sum);

/* For each of the two products of each bundle, `room` has LANE_SUMS partial sums, which the host
 * adds up. After all those come LANE_SHARES for each, from which they are made. */
enum { LANE_SUMS = 32, LANE_SHARES = 1 << 13 };
cudaError_t kernel_project_lanes(cudaStream_t stream, bundle_set x, lane_factor *room);

/* Where launches go: on the stream or, unless `graph` is NULL, into that after the node `last`. */
typedef struct {
    cudaStream_t stream;
    cudaGraph_t graph;
    cudaGraphNode_t last;
} launch_queue;

/* A long row would keep one thread busy while the others wait. So it is cut into pieces, which are
 * the rows of another matrix. Their sums go into the iterate from row `first` on, past its end, and
 * what is left of the long row adds them up. */
typedef struct {
    slice_view matrix;
    unsigned rows; /* a whole number of slices; 0 for none */
    int64_t first;
} row_pieces;

enum { BLOCK_LANES = 4 };

/* As filter_operands or, with BLOCK_LANES, block_operands. No slice is ragged. */
typedef struct {
    unsigned rows;
    int lanes; /* 1, 2 for a complex vector, or BLOCK_LANES */
    bool single;
    slice_view a, b;
    row_pieces pieces[2];
    void *iterate[2], *source;
    int64_t stride;
    const void *steps; /* of filter_step in the working precision, or of block_step */
    const int *cursor;
} fused_operands;

/* The step of number *cursor + offset, so that a graph of these launches serves every filter. */
cudaError_t kernel_fused_step(launch_queue *queue, const fused_operands *operands, int offset);
cudaError_t kernel_advance(launch_queue *queue, int *cursor, int by);

/* The rest of a step, once a library has formed a_t = A t and b_t = B t (which may be t itself).
 * All have the layout of `t`. Overwrites `other`, the previous iterate, with the next. */
typedef struct {
    vector_view t;
    double *other;
    const double *source, *a_t, *b_t, *factors;
    double unit;
} update_operands;

cudaError_t kernel_update(cudaStream_t stream, int64_t n, const update_operands *operands,
                          const filter_step *step);

typedef struct {
    const void *offsets, *indices; /* no offsets stand for the identity */
    const double *values;
    int planes;
    bool wide; /* 64-bit indices */
} csr_view;

/* y = M x, for disjoint vectors of M's planes. */
cudaError_t kernel_product(cudaStream_t stream, int64_t n, const csr_view *m, const double *x,
                           double *y);

/* One thread's share of a reduction. There is one for each row, up to ROW_TALLIES. They are then
 * gathered into the first TALLIES, which the host reads. */
typedef struct {
    double sum, other, largest;
    int64_t place;
} tally;

enum { ROW_TALLIES = 1 << 18, TALLIES = 1024 };

RFKS_INLINE void tally_add(tally *total, const tally *more) {
    total->sum += more->sum;
    total->other += more->other;
    if (more->largest > total->largest) {
        total->largest = more->largest;
        total->place = more->place;
    }
}

/* x and y are complex. The caller's row order[i] is row i of x times exp(log_scale[order[i]]). */
typedef enum {
    CHECK_PEAK,      /* largest and place: of the logarithms of the caller's entries */
    CHECK_SCATTER,   /* y = the caller's vector, with that entry made 1; sum = |y|^2 */
    CHECK_CONJUGATE, /* y = conj(x) */
    CHECK_RESIDUAL,  /* sum = |units[0] (A x - value B x)|^2, and other = |units[1] B x|^2 */
    CHECK_POSITIVE,  /* a real y = |Re x|; largest: of -Re x */
    CHECK_RAISE      /* one sweep of Perron's bound on that y; sum counts the rows that fail it */
} check_pass;

typedef struct {
    const double *x, *log_scale; /* log_scale and order may be NULL */
    const int32_t *order;
    double *y;
    csr_view a, b;
    double value[2], units[2], level, slack, power;
    int64_t peak;
    int sign;
} check_operands;

cudaError_t kernel_check(cudaStream_t stream, check_pass pass, int64_t n,
                         const check_operands *operands, tally *tallies);

#ifdef __cplusplus
}
#endif
#endif
