/* The layout that the fused filter kernels read, on the CPU and on the GPU.
 *
 * Rows are cut into slices of 32: one warp, or a few SIMD registers. Each slice takes the cheapest
 * of four forms, and equal slices share their storage, so that a stencil with constant
 * coefficients stays in the first-level cache. Column indices count from the slice's first row. */
#ifndef RFKS_SLICE_H
#define RFKS_SLICE_H

#include <stdint.h>

enum { SLICE_ROWS = 32 };

/* In a planar mesh, the neighbours of 16 successive rows lie in a few short runs. AVX-512 holds
 * such a window of 32 in two registers, and picks from it with one permutation in place of a
 * gather. */
enum { WINDOW_ROWS = 16, WINDOW_COLUMNS = 2 * WINDOW_ROWS };

typedef struct {
    int32_t starts[SLICE_ROWS / WINDOW_ROWS]; /* multiples of WINDOW_ROWS */
    uint8_t places[SLICE_ROWS];               /* lane l reads starts[l / WINDOW_ROWS] + places[l] */
} window_pair;

enum {
    SLICE_DIAGONALS, /* indices[width], values[width][planes][32]; lane l reads index + l */
    SLICE_ELL,       /* indices[width][32], values[width][planes][32] */
    SLICE_RAGGED,    /* CSR: indices[33] row starts, then columns; values[entries][planes] */
    SLICE_WINDOWS,   /* window_pair[width], values as for ELL; for the step of AVX-512 only */
    SLICE_KINDS
};

typedef struct {
    int64_t values, indices; /* where its data begins */
    int32_t width;
    uint32_t kind : 2;
    uint32_t repeating : 30; /* bit j: the values of diagonal j repeat every two lanes */
} slice;

typedef struct {
    const slice *slices; /* NULL stands for the identity */
    const int32_t *indices;
    const void *values; /* float or double */
    int64_t planes;     /* wide, so that two views can be compared by their bytes */
} slice_view;

/* One step of the recurrence, with complex scalars as (re, im):
 *     next = t + momentum (t - previous) + gain ((A - shift B) t + source). */
typedef struct {
    double gain[2], momentum[2], shift[2];
} filter_step;

/* The iterates keep real and imaginary parts `stride` apart. Each part has SLICE_ROWS zeros before
 * and after it, because a diagonal can stick out of the matrix by less than that. */
typedef struct {
    slice_view a, b;
    void *iterate[2]; /* step s reads iterate[s % 2] and overwrites the other */
    void *source;
    int64_t stride;
    int planes;
} filter_operands;

/* A block keeps the entries of one row together, `lanes` FP32 numbers of them: a real vector has
 * one lane, and a complex one an even lane and the next. Each lane has scalars of its own. A
 * complex product is direct * own + cross * partner, with cross = -im in the even lane and im in
 * the odd. */
enum { MOST_LANES = 8 };

typedef struct {
    float direct[MOST_LANES], cross[MOST_LANES];
} lane_scalar;

typedef struct {
    lane_scalar gain, momentum, shift;
} block_step;

/* The same padding as above, in rows. */
typedef struct {
    slice_view a, b;
    float *iterate[2], *source;
    int lanes;  /* 4 or 8 */
    int paired; /* some vector is complex */
} block_operands;

#endif
