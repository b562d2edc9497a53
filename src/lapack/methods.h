/* The three dense methods. Each puts the best finite eigenpairs of the working problem in the
 * result. */
#ifndef RFKS_LAPACK_METHODS_H
#define RFKS_LAPACK_METHODS_H

#include "prepare/given_problem.h"

/* Of the QR and QZ algorithms, relative to the norms. */
#define BACKWARD_ERROR (10 * DBL_EPSILON)

/* For a matrix, which is not permuted: QR on its irreducible blocks. Raises *rival to how far
 * beyond the last value an ill-conditioned one may lie that was passed over. */
rfks_status direct_solve(const given_problem *p, rfks_result *result, double *rival);

/* For a larger pencil whose radius is known: the Schur form of T = (sigma B - A)^-1 B, on the
 * unknowns that B reads. That takes a tenth of the time of QZ. *solved is false if no one sigma
 * resolves them all. */
rfks_status inverse_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                          bool *solved);

/* For any pencil. The outcome is SINGULAR, with an error, if it is that; and UNDECIDED if what QZ
 * finds far out is at odds with the measured radius. */
rfks_status qz_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                     attempt_outcome *found);

/* For the option right-of: whether a dense solve must take this value in. */
bool is_near_or_beyond(const given_problem *p, cplx value);

#endif
