#ifndef RFKS_DIRECT_H
#define RFKS_DIRECT_H

#include "prepare/given_problem.h"

/* Whether the irreducible blocks are small enough for LAPACK, given the largest allowed. */
bool direct_is_affordable(const components *blocks, int limit);

/* All eigenvalues from the blocks of the unpermuted working matrix; vectors for the best k. */
/* Raises *rival to how far beyond the last value an ill-conditioned one may lie that was passed
 * over. */
rfks_status direct_solve(const given_problem *p, rfks_result *result, double *rival);

/* For the option right-of: whether a dense solve must take this value in. */
bool is_near_or_beyond(const given_problem *p, cplx value);

#endif
