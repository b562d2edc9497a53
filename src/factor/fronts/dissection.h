/* Nested dissection (George, 1973): a separator is eliminated after the two sides that it parts,
 * and each of those is ordered in the same way. */
#ifndef RFKS_FACTOR_FRONTS_DISSECTION_H
#define RFKS_FACTOR_FRONTS_DISSECTION_H

#include "factor/fronts/graph.h"

/* With the best of this many separators for each cut. It runs on the team, whose size does not
 * change the order. Returns false if memory is short. */
bool order_by_dissection(const graph *g, int separators, int32_t *order);

/* The modelled nanoseconds of that on one thread. */
double dissection_time(const graph *g, int separators);

#endif
