/* One set of factors in cuDSS, which is opened on demand. */
#ifndef RFKS_CUDSS_H
#define RFKS_CUDSS_H

#include "backend/cuda/gpu.h"
#include "factor/pattern.h"

/* On the device. The vectors have room for complex numbers. */
typedef struct {
    const int32_t *offsets, *columns;
    double *b, *x;
} cudss_arrays;

typedef struct cudss_factors cudss_factors;

rfks_status cudss_find(int version[3], rfks_error *error);

/* Analyses m, whose values steer the matching. With `refine`, each solve is refined. *factors is to
 * be freed even after a failure. */
rfks_status cudss_analyse(gpu_backend *gpu, shifted_matrix m, cudss_arrays arrays, bool refine,
                          cudss_factors **factors, double *entries);
rfks_status cudss_factorize(cudss_factors *factors, shifted_matrix m);
rfks_status cudss_solve(cudss_factors *factors); /* queues x = M^-1 b */
void cudss_free(cudss_factors *factors);

#endif
