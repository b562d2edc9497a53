/* Shifted solves by a sparse LU on the host, for any back end that holds whole columns. */
#ifndef RFKS_FACTOR_HOST_H
#define RFKS_FACTOR_HOST_H

#include "factor/lu.h"

typedef struct {
    shifted_solver base;
    sparse_lu lu;
    double *vectors;
} host_solver;

/* Borrows the matrices; B reads only the first `live_rows` unknowns. Does no work yet. */
void host_solver_init(host_solver *h, const csr *a, const csr *b, int64_t live_rows,
                      rfks_error *error);
void host_solver_free(host_solver *h);

#endif
