/* An approximate inverse of shift - A on smooth vectors, for an A that is like diffusion.
 *
 * The Chebyshev filter smooths far faster than a cycle could, so the first coarse grid has large
 * aggregates. A hierarchy solves on that, in the back end's memory. */
#ifndef RFKS_MULTIGRID_DIFFUSION_H
#define RFKS_MULTIGRID_DIFFUSION_H

#include "multigrid/aggregates.h"
#include "multigrid/cycle.h"

/* Set the first three, and leave the rest zero. */
typedef struct {
    backend *be;
    const csr *a;
    int sign; /* 1 if the wanted end is the right, and -1 if the left */

    aggregates groups;
    double shift;        /* just beyond the coarse spectrum */
    hierarchy hierarchy; /* of sign (shift P^T P - P^T A P), scaled to a unit diagonal */
    multigrid multigrid;
    chebyshev_solver solver; /* around that */
    const void *prolongation, *restriction;
    double *work[4]; /* on the coarse grid */
} coarse_grid;

/* Makes a positive vector on the host of a smooth column, which mostly has one sign. */
rfks_status fetch_shape(backend *be, int smooth, double *shape);

rfks_status coarse_aggregate(coarse_grid *c);

/* From the column that holds a smoothed vector of ones. */
rfks_status coarse_build(coarse_grid *c, int smooth);

/* Column `to` = about P (shift P^T P - P^T A P)^-1 P^T (column `from`). */
rfks_status coarse_correct(coarse_grid *c, int from, int to);

void coarse_free(coarse_grid *c);

#endif
