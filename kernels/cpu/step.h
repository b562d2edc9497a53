/* The fused filter step. step.c is compiled for each instruction set and precision, and block.c for
 * each register width. */
#ifndef RFKS_CPU_STEP_H
#define RFKS_CPU_STEP_H

#include "slice.h"
#include "sparse.h"

/* Applies step number `number` of a filter to the slices [first, last). */
typedef void step_kernel(const filter_operands *operands, const filter_step *step, int number,
                         int64_t first, int64_t last);

typedef void block_kernel(const block_operands *operands, const block_step *step, int number,
                          int64_t first, int64_t last);

/* The CPU's form of a sparse_step's matrix. The rows go in strips, and a strip has a slot for each
 * entry of its longest row. A slot has STRIP_ROWS values. If its columns are consecutive, as in a
 * stencil, its head is the first of them; otherwise that is -1, and they are the next in `columns`.
 */
enum { STRIP_ROWS = 8 };

typedef struct {
    int64_t slot, column; /* where those of a strip begin */
} strip;

typedef struct {
    const strip *strips; /* and one more, for the end */
    const int32_t *heads, *columns;
    const void *values;
} strip_matrix;

/* The first row begins a strip. */
typedef void sparse_kernel(const sparse_step *step, int64_t first_row, int64_t last_row);

sparse_kernel sparse_portable_float, sparse_portable_double;
step_kernel step_portable_float, step_portable_double;
block_kernel block_portable_4;
#ifdef __x86_64__
step_kernel step_avx2_float, step_avx2_double, step_avx512_float, step_avx512_double;
sparse_kernel sparse_avx2_float, sparse_avx2_double;
block_kernel block_avx2_4, block_avx2_8;
#endif

#endif
