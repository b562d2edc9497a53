/* An approximate inverse of shift - A on smooth vectors: a sparse LU on a coarse grid. */
#ifndef RFKS_COARSE_H
#define RFKS_COARSE_H

#include "factor/lu.h"
#include "matrix/aggregates.h"

/* Set the first three, and leave the rest zero. */
typedef struct {
    const csr *a;
    int sign; /* 1 if the wanted end is the right, and -1 if the left */
    rfks_error *error;

    aggregates groups;
    double *shape; /* the smooth vector that the aggregates cut up */
    double *vector, *restricted;
    csr matrix, mass;
    sparse_lu lu;
    double shift; /* just beyond the coarse spectrum */
} coarse_grid;

rfks_status coarse_aggregate(coarse_grid *c);

/* From the column that holds a smoothed vector of ones. */
rfks_status coarse_factorize(coarse_grid *c, backend *be, int smooth);

/* Column `to` = P (shift P^T P - P^T A P)^-1 P^T (column `from`). */
rfks_status coarse_correct(coarse_grid *c, backend *be, int from, int to);

void coarse_free(coarse_grid *c);

#endif
