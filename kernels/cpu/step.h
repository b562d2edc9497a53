/* The fused filter step. step.c is compiled once per instruction set and precision. */
#ifndef RFKS_CPU_STEP_H
#define RFKS_CPU_STEP_H

#include "slice.h"

/* Applies step number `number` of a filter to the slices [first, last). */
typedef void step_kernel(const filter_operands *operands, const filter_step *step, int number,
                         int64_t first, int64_t last);

step_kernel step_portable_float, step_portable_double;
#ifdef __x86_64__
step_kernel step_avx2_float, step_avx2_double, step_avx512_float, step_avx512_double;
#endif

#endif
