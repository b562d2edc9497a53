/* Step 2(g): choosing the next filter, from models and never from a clock, so that runs repeat. */
#ifndef RFKS_PLAN_H
#define RFKS_PLAN_H

#include "expansion/spectrum.h"

/* One filter damps by at most e to this power, which is all that FP32 can hold. */
#define FP32_DAMPING 9

/* Picks the ellipse and degree from Ritz values, best first. `plain` asks for real coefficients if
 * the problem is real. */
void plan_filter(solver *s, filter_plan *f, const cplx *values, int count, bool plain);

/* The highest degree that is safe, given the values inside the cut and the locked ones. None of
 * them grows by more than e to the last power. */
int highest_degree(const solver *s, const filter_plan *f, const cplx *values, int inside_cut,
                   double most_growth);

/* The cost of a filter step for each column, in reads of one. */
double column_step_cost(const solver *s);

/* How many of those cost as much as a column's share of the rest of an outer step. */
double outer_step_cost(const solver *s);

/* The gap over what FP32 does to the operator. Below 1, the filter needs FP64. */
double fp32_margin(const solver *s, const filter_plan *f);
bool fp32_may_be_to_blame(const solver *s, const filter_plan *f);

#endif
