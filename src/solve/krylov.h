/* Krylov methods for a Hermitian positive definite matrix, around an inner solver that has it. */
#ifndef RFKS_SOLVE_KRYLOV_H
#define RFKS_SOLVE_KRYLOV_H

#include "solve/linear.h"

/* An interval that holds the eigenvalues of a positive definite operator. */
typedef struct {
    double low, high;
} interval;

/* The inner solver for a matrix that the back end holds, with no preconditioner. */
typedef struct {
    linear_solver base;
    const void *matrix;
} held_system;

held_system system_of(vector_space space, const void *matrix);

/* ---- Conjugate gradients, in FP64. The lanes are one long vector. ---- */

typedef struct {
    linear_solver base; /* its inner solver preconditions, if it can solve */
    /* The residual, the direction, its product, and the preconditioned residual. The last may be
     * the first, if there is no preconditioner or it is a projector. */
    double *work[4];
    int most_steps;

    /* Of the last solve, which leaves x as far as it got: */
    enum { CG_CONVERGED, CG_INDEFINITE, CG_SINGULAR } end; /* or too ill-conditioned */
    interval ritz; /* if x was NULL, the extreme Ritz values of the preconditioned matrix */
} cg_solver;

/* It borrows its arguments, and needs no freeing. b may be the first work vector, and x NULL. */
cg_solver conjugate_gradients(linear_solver *inner, double *const work[4], int most_steps);

/* Solves with the random vector in work[0], whose entries are about 1. While all its curvatures are
 * positive, CG cannot shrink the part of that which lies along an eigenvalue <= 0. So if it gets
 * well below that part's likely size there is none, and the Ritz values have found both ends.
 * Otherwise spectrum->low is 0, and `end` says why. */
rfks_status cg_find_spectrum(cg_solver *cg, int lanes, interval *spectrum, solve_report *report);

/* The same from a start of its own, for one lane. `null` is left out of that, as in draw_lane. */
rfks_status find_spectrum(linear_solver *inner, double *const work[4], int most_steps,
                          const double *null, interval *spectrum);

/* Random entries in one lane; orthogonal to `null`, on the host, unless that is NULL. */
rfks_status draw_lane(const vector_space *space, uint64_t seed, const double *null, double *x);

/* ---- Chebyshev's iteration, which is linear and takes no inner product ---- */

/* The error that this many steps leave, and the steps for an error. */
double chebyshev_error(interval spectrum, int steps);
int chebyshev_count(interval spectrum, double error);

typedef struct {
    linear_solver base;
    interval spectrum; /* of the inner solve times its matrix */
    void *work[3];
} chebyshev_solver;

/* It borrows the inner solver, and needs no freeing. */
chebyshev_solver chebyshev_iteration(linear_solver *inner, interval spectrum);

#endif
