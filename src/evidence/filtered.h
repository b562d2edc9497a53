/* A round of the search for a single matrix, under Chebyshev filters. They run in FP64 and without
 * scaling, so that they are polynomials in A to within rounding.
 *
 * A tracer follows p at points along the edge, which is where |p| is least provided that no root
 * lies beyond it. That holds while the random vector sees filters and deflation alone. If a value
 * lies at or near the edge that would take long, and the iteration converges that value from what
 * survives a short damping. It cannot do so without resolving any y close by, and an isolated y
 * stands out wherever it is. But it can put a root on a y among other values elsewhere along the
 * edge, so it is not believed where the edge is crowded. */
#ifndef RFKS_FILTERED_ROUND_H
#define RFKS_FILTERED_ROUND_H

#include "evidence/round.h"

/* *objection is NULL, or says why a filter cannot settle it; then there is no outcome. */
rfks_status filtered_round(iteration *it, round_outcome *outcome, const char **objection);

#endif
