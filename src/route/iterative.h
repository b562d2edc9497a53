/* The iterative methods, on any back end. */
#ifndef RFKS_ITERATIVE_H
#define RFKS_ITERATIVE_H

#include "model/working_problem.h"
#include "plan/plan.h"

/* Fills in the pairs, stop and evidence of the result, and adds to its counts and times. After an
 * early end the pairs mean nothing. `solvers` may be NULL if the attempt has no use for them. */
rfks_status iterative_solve(backend *be, const working_problem *problem, const attempt *a,
                            linear_family *solvers, rfks_result *result, ending *end);

#endif
