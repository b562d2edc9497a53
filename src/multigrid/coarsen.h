/* One coarser grid, by smoothed aggregation (Vanek, Mandel and Brezina, 1996).
 *
 * Rows that are strongly coupled are gathered into aggregates. The smooth vector, which the matrix
 * nearly annihilates, is cut into one piece for each, and a step of Jacobi's method smooths the
 * pieces. They are the columns of the prolongation. */
#ifndef RFKS_MULTIGRID_COARSEN_H
#define RFKS_MULTIGRID_COARSEN_H

#include "matrix/csr.h"

/* For a real matrix with a unit diagonal, and a positive smooth vector. Sets *count to the number
 * of aggregates and, unless that is 0, the prolongation. The first *count entries of `smooth`
 * become the coarse grid's. */
rfks_status coarsen(const csr *a, double *smooth, int32_t *count, csr *prolongation,
                    rfks_error *error);

/* An upper estimate of the largest eigenvalue. */
rfks_status largest_eigenvalue(const csr *a, double *largest, rfks_error *error);

#endif
