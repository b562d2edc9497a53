/* One set of factors in cuDSS, which is opened on demand. */
#ifndef RFKS_FACTOR_CUDA_CUDSS_H
#define RFKS_FACTOR_CUDA_CUDSS_H

#include "backend/cuda/gpu.h"

/* All on the device. */
typedef struct {
    int64_t n, entries;
    csr_view matrix; /* with 32-bit indices */
    void *b, *x;
    bool single; /* those and the values are in FP32 */
} cudss_system;

typedef struct {
    double entries;            /* of the factors */
    double bytes, least_bytes; /* on the device: as they are, and with most of them on the host */
    double host_bytes;         /* in that case */
} cudss_size;

typedef struct cudss_factors cudss_factors;

rfks_status cudss_find(int version[3], rfks_error *error);

/* The values steer a matching, so the analysis serves only them. Unless `limit` is 0, the factors
 * are kept on the host, and pass through that many bytes of the device. *factors is to be freed
 * even after a failure. */
rfks_status cudss_analyse(gpu_backend *gpu, const cudss_system *system, double limit,
                          cudss_factors **factors, cudss_size *size);
rfks_status cudss_factorize(cudss_factors *factors);
rfks_status cudss_solve(cudss_factors *factors); /* queues x = M^-1 b */
void cudss_free(cudss_factors *factors);

#endif
