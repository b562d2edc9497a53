#ifndef RFKS_WHOLE_H
#define RFKS_WHOLE_H

#include "model/working_problem.h"

/* One whole solve with resolved options, which began at `started`. */
rfks_status solve_whole(const rfks_matrix *matrix, const rfks_options *options, double started,
                        rfks_result *result, rfks_error *error);

#endif
