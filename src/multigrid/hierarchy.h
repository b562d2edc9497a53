/* The grids of algebraic multigrid, on the host, for a symmetric positive definite matrix. */
#ifndef RFKS_MULTIGRID_HIERARCHY_H
#define RFKS_MULTIGRID_HIERARCHY_H

#include "matrix/csr.h"

enum { MOST_LEVELS = 20 };

typedef struct {
    csr a;                         /* with a unit diagonal */
    csr prolongation, restriction; /* from and to the next grid; empty on the last */
    double largest;                /* no eigenvalue is above this */
} grid;

typedef struct {
    int count;
    grid grids[MOST_LEVELS];
    csr inverse; /* of the last matrix, if that is small; else empty, and it is only smoothed */
} hierarchy;

/* Builds the grids below grids[0].a, which the caller has set, replacing any earlier ones. `smooth`
 * is a positive vector that it nearly annihilates or, if it is `singular`, wholly. Fails with
 * RFKS_ERROR_INPUT if it is singular in any other way. */
rfks_status hierarchy_build(hierarchy *h, const double *smooth, bool singular, rfks_error *error);

/* The entries that one cycle reads. */
double hierarchy_cycle_entries(const hierarchy *h);

void hierarchy_free(hierarchy *h);

#endif
