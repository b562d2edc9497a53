#ifndef RFKS_WARNINGS_H
#define RFKS_WARNINGS_H

#include "model/working_problem.h"

/* `profile` is that of the caller's matrix, or all zero. */
void add_warnings(const rfks_options *options, const matrix_profile *profile,
                  const working_problem *working, rfks_result *result);

/* Says that there are fewer values than were asked for. */
void report_shortage(const rfks_options *options, rfks_result *result);

#endif
