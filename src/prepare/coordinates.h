#ifndef RFKS_COORDINATES_H
#define RFKS_COORDINATES_H

#include "prepare/given_problem.h"

/* The caller's start vectors as working columns. `p` may describe a product, with no transform. */
rfks_status given_set_start(given_problem *p, const cplx *vectors, int64_t count);

/* The judge of a working_problem whose judge_context is a given_problem. */
rfks_status given_judge(const working_problem *problem, rfks_result *result, double gap,
                        verdict *found);

#endif
