#ifndef RFKS_PROBLEM_H
#define RFKS_PROBLEM_H

#include "job/eigenproblem.h"

/* One whole solve with resolved options, which began at `started`. */
rfks_status problem_solve(const rfks_matrix *matrix, const rfks_options *options, double started,
                          rfks_result *result, rfks_error *error);

#endif
