/* The kernels, behind C functions that queue them on a stream. */
#ifndef RFKS_CUDA_KERNELS_H
#define RFKS_CUDA_KERNELS_H

#include <cuda_runtime_api.h>
#include <stdbool.h>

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

/* One fused step. Its six coefficients, a filter_step in the working precision, are those of number
 * *cursor + offset in device memory; so a graph of these launches serves every filter. */
cudaError_t kernel_fused_step(cudaStream_t stream, int64_t slices, const filter_operands *operands,
                              bool single, const void *coefficients, const int *cursor, int offset);
cudaError_t kernel_advance(cudaStream_t stream, int *cursor, int by);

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

#ifdef __cplusplus
}
#endif
#endif
