/* Which expansion runs, and what follows when it falls short. */
#ifndef RFKS_LADDER_H
#define RFKS_LADDER_H

#include "iteration/state.h"

/* Picks the first expansion, and builds the first basis. */
rfks_status ladder_start(iteration *it);

/* Iterates until the goal is reached or the result's stop is set, a rung at a time. */
rfks_status ladder_pursue(iteration *it, goal *g);

/* Turns from a filter to an expansion in Arnoldi's form, for a reason of the caller's. */
rfks_status ladder_leave_filter(iteration *it, const char *reason);

/* For work that is done outside the driver: whether it has passed the price of an LU; and the
 * change to that, which frees the expansion. */
rfks_status ladder_lu_is_due(iteration *it, bool *due);
rfks_status ladder_take_lu(iteration *it);

void ladder_free(iteration *it);

#endif
