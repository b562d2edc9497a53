/* Forecasts, in modelled nanoseconds, that choose between attempts before any of them has run. They
 * only steer: an attempt that turns out to cost more than its rival hands over. */
#ifndef RFKS_ROUTE_PRICES_H
#define RFKS_ROUTE_PRICES_H

#include "prepare/given_problem.h"

double lapack_price(const given_problem *p);

/* For a likely saddle point, and k values. */
double constrained_price(flow_shape flow, int k);
double lu_price(flow_shape flow);

/* How much less the attempt that is prepared would take on a GPU, by the method that it would use
 * there. It may be negative. */
double gpu_saving(const given_problem *p);

#endif
