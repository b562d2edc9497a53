/* A polynomial problem: solved as a pencil, and judged by the caller's coefficients. */
#ifndef RFKS_ROUTE_POLYNOMIAL_H
#define RFKS_ROUTE_POLYNOMIAL_H

#include "model/options.h"
#include "model/result.h"

/* The options hold the polynomial, and are resolved. */
rfks_status solve_polynomial(const rfks_options *o, double started, rfks_result *result,
                             rfks_error *error);

#endif
