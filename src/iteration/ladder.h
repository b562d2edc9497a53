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

void ladder_free(iteration *it);

#endif
