/* The spectrum of a positive definite operator, from a run of conjugate gradients. */
#ifndef RFKS_MULTIGRID_BOUNDS_H
#define RFKS_MULTIGRID_BOUNDS_H

#include "multigrid/cycle.h"

typedef struct {
    backend *be;
    int64_t rows;
    const void *matrix;            /* in FP64 */
    const multigrid *precondition; /* likewise; or NULL */
    double *work[4];               /* vectors of one lane */
    int most_steps;
    const double *null; /* a null vector on the host, which is left out; or NULL */
} definite_operator;

/* Solves with a random right-hand side. While all its curvatures are positive, CG cannot shrink the
 * part of that which lies along an eigenvalue <= 0. So if it gets well below that part's likely
 * size there is none, and the Ritz values have found both ends. Otherwise spectrum->low is 0. */
rfks_status find_bounds(const definite_operator *op, interval *spectrum);

/* Random entries in the back end's memory; orthogonal to `null` unless that is NULL. */
rfks_status draw_lane(backend *be, int64_t rows, uint64_t seed, const double *null, double *x);

#endif
