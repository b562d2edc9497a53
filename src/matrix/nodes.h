/* Finding the nodes of a real pencil, and an order in which an incomplete LU can work on many of
 * them at once. */
#ifndef RFKS_MATRIX_NODES_H
#define RFKS_MATRIX_NODES_H

#include "matrix/node_graph.h"

/* Fills in the plan, and the n entries of `order`, as graph_of_nodes takes them. b may be NULL. */
rfks_status find_nodes(const csr *a, const csr *b, node_plan *plan, int32_t *order,
                       rfks_error *error);

/* Rearranges those nodes. A breadth-first order is cut into slabs of about this many entries, whose
 * part of a vector can stay in a cache. Within each they go by colours: no two nodes of a colour
 * read each other. */
rfks_status order_in_colours(const csr *a, const csr *b, const node_plan *plan, double slab_entries,
                             int32_t *order, rfks_error *error);

#endif
