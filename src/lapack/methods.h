/* The three dense methods. Each puts the best finite eigenpairs of the working problem in an
 * empty result. One that returns STATUS_STOPPED leaves those that it had. */
#ifndef RFKS_LAPACK_METHODS_H
#define RFKS_LAPACK_METHODS_H

#include "prepare/given_problem.h"

/* Of the QR and QZ algorithms, relative to the norms. */
#define BACKWARD_ERROR (10 * DBL_EPSILON)

/* For a matrix, which is not permuted: QR on its irreducible blocks. Raises *rival to how far
 * beyond the last value an ill-conditioned one may lie that was passed over. */
rfks_status direct_solve(const given_problem *p, rfks_result *result, double *rival);

/* For a larger pencil: the Schur form of T = (sigma B - A)^-1 B, on the unknowns that B reads. That
 * takes a tenth of the time of QZ. The outcome is CLOSED if no sigma can be inverted safely or,
 * when it is to be `exacting`, none resolves every value up to the radius. It is UNDECIDED as for
 * QZ. */
rfks_status inverse_solve(given_problem *p, const spectral_radius *radius, bool exacting,
                          rfks_result *result, attempt_outcome *found);

/* For any pencil. The outcome is SINGULAR, with an error, if it is that; and UNDECIDED if what QZ
 * finds far out is at odds with the measured radius. */
rfks_status qz_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                     attempt_outcome *found);

/* For the option right-of: whether a dense solve must take this value in. */
bool is_near_or_beyond(const given_problem *p, cplx value);

/* Rounding splits an infinite eigenvalue of higher index into huge finite ones, whose errors are as
 * large as they are. Whether a value with this error cannot be told from one of those. */
bool may_stand_for_infinity(const given_problem *p, cplx value, double error);

/* Whether the largest value that was found agrees with the measured radius, if there is one. */
bool reaches_radius(const given_problem *p, const spectral_radius *radius, double largest);

/* Asks the watch before each eigenvector but the first, since there may be thousands. */
static inline rfks_status check_eigenvectors(const given_problem *p, const rfks_result *r,
                                             int all) {
    return r->count ? watch_check(p->working.options->watch, "eigenvectors", (double)r->count / all)
                    : RFKS_OK;
}

#endif
