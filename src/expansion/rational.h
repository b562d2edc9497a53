/* What the rational expansion offers beyond its table. */
#ifndef RFKS_RATIONAL_H
#define RFKS_RATIONAL_H

#include "expansion/expansion.h"

/* The evidence must hold up to this many times the largest ratio of the row sums of A and B, if it
 * is not to count as cut short; or, where rounding hides that, as far as the ratio itself. */
#define REACH_FACTOR 100

static inline double required_reach(const solver *s) {
    double ratio = s->problem->largest_ratio;
    return fmax(fmin(REACH_FACTOR * ratio, s->horizon), ratio);
}

/* The modelled nanoseconds of a whole solve, from the analysis. */
double rational_price(const solver *s, double factor_time, double solve_time);

/* Moves the base, and keeps only the locked vectors. */
rfks_status rational_rebase(expansion *e, solver *s, cplx base);

/* Turns an approximate eigenvector of T, in the SPARE columns, into a whole unit one of the pencil.
 * If its residual is above `tolerance` times |lambda B x|, it is refined with a pole of its own.
 * *mass is |B x|, and *noise is that residual as a distance between eigenvalues. */
rfks_status rational_restore(expansion *e, solver *s, double tolerance, cplx *value,
                             double *residual, double *mass, double *noise);

#endif
