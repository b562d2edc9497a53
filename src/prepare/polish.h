/* Inverse iteration on single eigenpairs, with a shift right beside each value.
 *
 * Every other step of a solve errs in proportion to the norm of a vector, and in coordinates of our
 * own. Where the unknowns differ by many orders of magnitude, that can leave a right value with a
 * large residual, or with an error estimate that is far too high. This step errs in proportion to
 * each entry, whatever the scaling, and it finds the left vector, which gives a sharp estimate. */
#ifndef RFKS_PREPARE_POLISH_H
#define RFKS_PREPARE_POLISH_H

#include "prepare/given_problem.h"

/* The `polish` of a working_problem whose judge_context is a given_problem. */
rfks_status given_polish(const working_problem *problem, rfks_result *result, double budget,
                         verdict *found);

#endif
