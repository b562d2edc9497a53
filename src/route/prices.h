/* Forecasts, in modelled nanoseconds, that choose between attempts before any of them has run. They
 * only steer: an attempt that turns out dearer than its rival hands over. */
#ifndef RFKS_ROUTE_PRICES_H
#define RFKS_ROUTE_PRICES_H

#include "prepare/given_problem.h"

double lapack_price(const given_problem *p);

/* For a likely saddle point. These need given_problem's `levels`. */
double constrained_price(const given_problem *p);
double lu_price(const given_problem *p);

/* How much less the attempt that is prepared would take on a GPU, by the method that it would use
 * there. It may be negative. */
double gpu_saving(const given_problem *p);

#endif
