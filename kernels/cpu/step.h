/* The fused filter step. step.c is compiled for each instruction set and precision, and block.c for
 * each register width. */
#ifndef RFKS_CPU_STEP_H
#define RFKS_CPU_STEP_H

#include "slice.h"

/* Applies step number `number` of a filter to the slices [first, last). */
typedef void step_kernel(const filter_operands *operands, const filter_step *step, int number,
                         int64_t first, int64_t last);

typedef void block_kernel(const block_operands *operands, const block_step *step, int number,
                          int64_t first, int64_t last);

step_kernel step_portable_float, step_portable_double;
block_kernel block_portable_4;
#ifdef __x86_64__
step_kernel step_avx2_float, step_avx2_double, step_avx512_float, step_avx512_double;
block_kernel block_avx2_4, block_avx2_8;
#endif

#endif
