#ifndef RFKS_RATES_H
#define RFKS_RATES_H

#include "backend/backend.h"

/* Rates are in GB/s. A copy counts both its reading and its writing. */
rfks_status measure_copy_rate(backend_factory *create, const rfks_options *o, double *rate,
                              rfks_error *error);
rfks_status measure_filter_rate(backend_factory *create, const rfks_options *options,
                                const rfks_matrix *a, double *microseconds, double *rate,
                                rfks_error *error);

#endif
