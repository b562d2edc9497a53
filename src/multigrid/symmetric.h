/* Multigrid for the symmetric part S of W A, where A is like diffusion and W is its diagonal matrix
 * of row weights. */
#ifndef RFKS_MULTIGRID_SYMMETRIC_H
#define RFKS_MULTIGRID_SYMMETRIC_H

#include "multigrid/cycle.h"

typedef struct {
    const csr *a;
    int sign; /* 1 if the wanted end is the right, and -1 if the left */
    double shift;
    double gap; /* see find_row_weights */
    int smooth; /* a column that is near the leading eigenvector */
} symmetric_request;

/* It lives in the back end's memory. */
typedef struct {
    multigrid cycle; /* in FP64, for D (shift W - sign S) D */
    /* The diagonal D, which gives that a unit diagonal; and D W. */
    const void *scale, *weighted_scale;
} symmetric_grids;

/* Fails with RFKS_ERROR_INPUT if the shift is seen to leave the matrix indefinite. */
rfks_status symmetric_grids_load(backend *be, const symmetric_request *request,
                                 symmetric_grids *loaded);

#endif
