/* A small set of vertices that cuts a graph in two, by the multilevel scheme of Karypis and Kumar
 * (1998): shrink the graph by matching, cut the smallest one, and improve the cut on the way back.
 */
#ifndef RFKS_FACTOR_FRONTS_SEPARATOR_H
#define RFKS_FACTOR_FRONTS_SEPARATOR_H

#include "factor/fronts/cut.h"

/* The best of this many tries. Returns false if memory is short. */
bool find_separator(const weighted_graph *g, int tries, uint64_t seed, uint8_t *sides);

#endif
