/* Cuts of a graph into two sides and a separator between them, and how one is improved. */
#ifndef RFKS_FACTOR_FRONTS_CUT_H
#define RFKS_FACTOR_FRONTS_CUT_H

#include "base/base.h"

/* A vertex stands for `weights` unknowns, and an edge for `strengths` edges between those. All the
 * arrays are in the allocation of the first. */
typedef struct {
    int32_t n;
    int32_t *offsets, *weights, *neighbours, *strengths;
} weighted_graph;

/* With room for this many ends of edges. Returns false if memory is short. */
bool weighted_create(weighted_graph *g, int32_t n, int64_t ends);

enum { LEFT_SIDE, RIGHT_SIDE, SEPARATOR };

/* Makes the separator lighter. Returns its cost, which allows for imbalance; NaN if memory is
 * short. */
double improve_cut(const weighted_graph *g, uint8_t *sides);

#endif
