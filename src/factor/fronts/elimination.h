/* What eliminating the vertices of a graph in a given order would fill in. Vertices go by their
 * place in that order. The parent of one is the earliest later vertex that it is joined to when its
 * turn comes, and its border is the number of all such vertices. */
#ifndef RFKS_FACTOR_FRONTS_ELIMINATION_H
#define RFKS_FACTOR_FRONTS_ELIMINATION_H

#include "factor/fronts/graph.h"

enum { NONE = -1 };

/* Fills in `parent` and `border`. It first rearranges the order, at no cost in fill, so that each
 * vertex directly follows its descendants. */
rfks_status elimination_tree(const graph *g, int32_t *order, int32_t *parent, int32_t *border,
                             rfks_error *error);

#endif
