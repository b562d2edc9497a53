/* Opens a back end for the working problem, and runs the iterative solve there. */
#ifndef RFKS_ROUTE_DEVICE_H
#define RFKS_ROUTE_DEVICE_H

#include "prepare/given_problem.h"

rfks_status run_on(given_problem *p, int device, const attempt *a, rfks_result *result,
                   ending *end);

/* The device of the options or, for auto, that of the caller's `matrix` or the faster one. */
rfks_status run_on_best_device(given_problem *p, const situation *s, const attempt *a,
                               const rfks_matrix *matrix, rfks_result *result, ending *end);

#endif
