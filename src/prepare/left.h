/* Left eigenvectors by solves with the adjoint. The values are known, so there is nothing to search
 * for: a pole right beside each gives its vector in a few steps, on the analysis that is already
 * made.
 */
#ifndef RFKS_PREPARE_LEFT_H
#define RFKS_PREPARE_LEFT_H

#include "prepare/given_problem.h"

/* Sets the result's left vectors, in the caller's coordinates; or leaves them NULL if that would
 * cost more than another solve, or if one of them falls short of the stopping rule. */
rfks_status find_left_by_solves(given_problem *p, rfks_result *result);

/* Whether y^H A = value y^H B for value j of the result, by the caller's matrices: to the stopping
 * rule, and to what an error of `allowed` in the value explains. `work` is twice as long as y. */
bool left_vector_fits(const given_problem *p, const rfks_result *result, int j, const cplx *y,
                      double allowed, cplx *work);

#endif
