/* Shifted solves on a GPU, which the CUDA module exports under the name rfks_cuda_solver. */
#ifndef RFKS_FACTOR_DEVICE_H
#define RFKS_FACTOR_DEVICE_H

#include "solve/linear.h"

typedef struct {
    const char *version;
    /* For a CUDA back end's stored matrices, by cuDSS. Where that cannot be had or trusted, `host`
     * takes over, and the back end's warning says so. cuDSS has no adjoint. Does no work yet. */
    rfks_status (*create)(backend *, linear_family *host, linear_family **created);
    /* Fails, with the reason, if cuDSS cannot be had; or gives its version. */
    rfks_status (*find)(int version[3], rfks_error *);
} cuda_solver;

#endif
