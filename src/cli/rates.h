#ifndef RFKS_RATES_H
#define RFKS_RATES_H

#include "backend/backend.h"
#include "plan/plan.h"

/* Rates are in GB/s. A copy counts both its reading and its writing. */
rfks_status measure_copy_rate(backend_factory *create, const rfks_options *o, double *rate,
                              rfks_error *error);
/* Of a step of the filter, or for BY_PRECONDITIONER one of GMRES on four vectors. */
rfks_status measure_step_rate(backend_factory *create, const rfks_options *options, method m,
                              const rfks_matrix *a, double *microseconds, double *rate,
                              rfks_error *error);

#endif
