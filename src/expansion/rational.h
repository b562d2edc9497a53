/* What the rational expansion offers beyond its table. */
#ifndef RFKS_RATIONAL_H
#define RFKS_RATIONAL_H

#include "expansion/expansion.h"

/* The search must go up to the horizon. Where that is not known, it aims at this many times the
 * largest ratio of the row sums of A and B or, if rounding hides that, at the ratio itself. */
#define REACH_FACTOR 100

static inline double required_reach(const solver *s) {
    double ratio = s->problem->largest_ratio;
    return s->horizon_basis == HORIZON_KNOWN ? s->horizon
                                             : fmax(fmin(REACH_FACTOR * ratio, s->horizon), ratio);
}

/* Has the solver analyse the pencil, and leave room for the basis. */
rfks_status rational_analyse(solver *s);

/* Measures the horizon, unless that has been tried. */
rfks_status rational_settle_horizon(expansion *e, solver *s);

/* How far T V = V H + f b^T is from true, relative to the norm of H; by one fresh solve. */
rfks_status rational_defect(solver *s, double *defect);

/* Moves the base, and keeps only the locked vectors. */
rfks_status rational_rebase(expansion *e, solver *s, cplx base);

/* Factorises at the moving pole, which may shift a little. The base needs no new factors. */
rfks_status rational_take_pole(expansion *e, solver *s, cplx *pole);

/* Gives the velocities of the locked vectors this weight. Unless that changes
 * nothing, H is stale until rational_relock. */
rfks_status rational_reweigh(solver *s, double weight);

/* Drops the active columns, and forms H for the locked ones anew, by a solve for each. */
rfks_status rational_relock(solver *s);

/* Turns an approximate eigenvector of T, in the SPARE columns, into a whole unit one of the pencil.
 * If its residual is above `tolerance` times |lambda B x|, it is refined with a pole of its own.
 * *mass is |B x|, and *noise is that residual as a distance between eigenvalues. */
rfks_status rational_restore(expansion *e, solver *s, double tolerance, cplx *value,
                             double *residual, double *mass, double *noise);

#endif
