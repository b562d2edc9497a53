#ifndef RFKS_SEARCH_H
#define RFKS_SEARCH_H

#include "iteration/state.h"

/* Looks beyond the k locked values, and sets the result's evidence. *found if they have changed. */
rfks_status search_for_missed(iteration *it, bool *found);

/* No value can lie beyond Gershgorin's bound, which is Perron's for the vector of all ones. */
bool edge_meets_gershgorin(const solver *s);

#endif
