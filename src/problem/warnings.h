#ifndef RFKS_WARNINGS_H
#define RFKS_WARNINGS_H

#include "job/eigenproblem.h"

/* Adds the warnings that a finished result deserves. `profile` is that of the caller's matrix. */
void add_warnings(const rfks_options *options, const matrix_profile *profile, double value_scale,
                  rfks_result *result);

#endif
