/* The kernels, behind C functions that queue them on a stream. */
#ifndef RFKS_CUDA_KERNELS_H
#define RFKS_CUDA_KERNELS_H

#include <cuda_runtime_api.h>
#include <stdbool.h>

#include "base/inline.h"
#include "lane_arnoldi.h"
#include "slice.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { WARP = 32 };

typedef struct {
    void *code;
    unsigned blocks, threads;
    size_t count; /* of the arguments */
    void **arguments;
    const size_t *sizes;
} kernel_call;

/* Where launches go: on the stream, unless there is something to record them. */
typedef struct launch_queue {
    cudaStream_t stream;
    cudaError_t (*record)(struct launch_queue *, const kernel_call *);
} launch_queue;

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

cudaError_t kernel_transfer(launch_queue *queue, int64_t n, lane_view from, double scale,
                            lane_view to);

/* The GPU's form of a sparse_step's matrix. The rows go in slices, one for each lane of a warp. A
 * *slot* has one entry for each of some lanes, side by side and with no padding. If those make a
 * *run*, lane l reads the column head + l. Otherwise their columns are listed as their values are,
 * in 16 bits and counted from the head. If they lie too FAR_APART for that, their upper halves
 * follow. */
#define FAR_APART (-1)

typedef struct {
    uint32_t lanes;
    int32_t head;
} packed_slot;

typedef struct {
    int64_t slot, value, column; /* where its own begin */
    uint32_t long_rows;          /* the lanes whose rows are stored apart, and get a warp each */
    int32_t runs;                /* how many of its slots are; they come first */
} packed_slice;

typedef struct {
    int64_t value, column;
    int32_t row, length, head, is_run; /* as if it were one slot */
} long_row;

typedef struct {
    const packed_slice *slices; /* and one more, for the end; NULL for no matrix */
    const packed_slot *slots;
    const uint16_t *columns;
    const void *values;
    const long_row *long_rows;
    int64_t long_count;
    /* The first rows may come in groups, as a mass matrix has one row for each component of a
     * velocity. Only a group's first is stored, and each of its copies is one column further right.
     * The other rows begin with a new slice. */
    int64_t groups, copies;
} packed_rows;

cudaError_t kernel_sparse_step(launch_queue *queue, const sparse_step *step);

/* The GPU's form of a node_matrix. The nodes go in slices, and their blocks in slots as above:
 * first those of the wide columns, and then those of the narrow ones. None is a run. A slot lists
 * the blocks' first values side by side, then their second ones. A lane that a slot lacks is in no
 * later one of that kind. */
typedef struct {
    node_start wide, narrow;
    int64_t slot;
    int32_t wide_slots, narrow_slots;
} node_slice;

typedef struct {
    int64_t width, wide, count; /* its node_layout */
    const node_slice *slices;
    const packed_slot *slots;
    const uint16_t *columns;
    const float *values;
} packed_nodes;

cudaError_t kernel_multiply_nodes(launch_queue *queue, const node_step *step);
cudaError_t kernel_combine_lanes(cudaStream_t stream, const bundle_sum *sum);

/* `shares` has room for this many partial sums of each product. */
enum { LANE_SHARES = 1 << 13 };
cudaError_t kernel_project_lanes(cudaStream_t stream, bundle_set x, lane_factor *shares,
                                 lane_weight *products);
cudaError_t kernel_orthonormalize_lanes(launch_queue *queue, bundle_set x, lane_widths widths,
                                        lane_factor *shares, lane_arnoldi *state);

/* A basis X, and a few columns Y. The pitches are in doubles. */
typedef struct {
    const double *x;
    double *y;
    int64_t rows, x_pitch, y_pitch;
    int x_count, y_count, planes;
} tall_operands;

/* A projection has this many partial sums for each number: enough warps to fill a GPU. */
static inline int64_t tall_shares(int64_t rows) {
    return rows < 1 << 17 ? (rows + 255) / 256 : 512;
}

/* c = X^H Y; and Y = X c + beta Y. */
cudaError_t kernel_project_tall(cudaStream_t stream, const tall_operands *operands, double *partial,
                                double *c);
cudaError_t kernel_combine_tall(cudaStream_t stream, const tall_operands *operands, const double *c,
                                double beta);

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
