/* Solves with shift B - A on the back end's columns, by GMRES around a real preconditioner.
 *
 * Incomplete factors are unstable at a shift among the eigenvalues. So theirs is damped: it stands
 * far enough beyond the wanted end of the spectrum for them to pass a test. Every right-hand side
 * and residual here has its rows weighed as the preconditioner weighs them. */
#ifndef RFKS_EXPANSION_DAMPED_H
#define RFKS_EXPANSION_DAMPED_H

#include "expansion/state.h"
#include "solve/gmres.h"

/* The columns of the subspace's block that these functions overwrite: first a solution, and then a
 * residual for each lane. */
enum { DAMPED_COLUMNS = 2 * BUNDLE_LANES };

typedef struct {
    solver *s;
    linear_solver *preconditioner;
    gmres_solver gmres;
    void *bundles[2];
    double side;  /* 1 if the wanted values are the rightmost, and -1 for the leftmost */
    double shift; /* of the preconditioner */
    double rate;  /* the digits that a step gained in the test; 0 if the factors are unstable */
} damped_solver;

/* From the solver's family. *d is to be freed in any case. */
rfks_status damped_open(solver *s, damped_solver *d);
void damped_free(damped_solver *d);

/* Factorises at this shift, and tests the factors. */
rfks_status damped_place(damped_solver *d, double shift);
/* The same for the shift that serves best, beyond `origin`. The tries begin at this distance from
 * it, and come no nearer than `least`. */
rfks_status damped_settle(damped_solver *d, double origin, double distance, double least);

rfks_status damped_weigh(const damped_solver *d, column_set x);

/* One cycle of GMRES, which aims at this relative residual and overwrites b with the solutions.
 * Each column has a shift; two columns whose shift is complex are the parts of one vector, and
 * begin at an even place. NULL stands for the preconditioner's shift. */
rfks_status damped_solve_roughly(damped_solver *d, column_set b, const cplx *shifts,
                                 double accuracy);

/* Solves for the BUNDLE_LANES unit columns from b, at the preconditioner's shift, until the
 * residuals from products in FP64 are about `wanted` or stall. *error is the largest norm. The
 * columns from `to` become B times the solutions, weighed. */
rfks_status damped_solve_closely(damped_solver *d, int b, double wanted, int to, double *error);

/* Where that leaves the residuals. */
static inline column_set damped_residuals(const damped_solver *d) {
    return span(d->s->space.block + BUNDLE_LANES, BUNDLE_LANES);
}

#endif
