/* How far out the finite eigenvalues of a small pencil go, by the staircase algorithm (Van Dooren,
 * 1979).
 *
 * Rounding moves an infinite eigenvalue of index p to about eps^(-1/p), unless the zeros of B
 * protect it. No solve can then tell it from a finite one. Its null vectors still have singular
 * values at rounding level, however. So they are split off by unitary transformations, an index at
 * a time, until what is left of B is regular. */
#ifndef RFKS_PREPARE_STAIRCASE_H
#define RFKS_PREPARE_STAIRCASE_H

#include "prepare/given_problem.h"

/* The `bound_radius` of a working_problem whose judge_context is a given_problem. It leaves *radius
 * as it is if the pencil is too large, or if some rank is in doubt. */
rfks_status given_bound_radius(const working_problem *problem, spectral_radius *radius);

#endif
