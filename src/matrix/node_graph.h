/* Which nodes of a pencil read which. kernels/node_matrix.h says what a node is.
 *
 * A narrow node whose diagonal in B is zero is late: it is eliminated after the others. The block
 * of the late nodes may be empty, as that of a flow's pressures is, so their graph can be padded
 * with that of their Schur complement. */
#ifndef RFKS_NODE_GRAPH_H
#define RFKS_NODE_GRAPH_H

#include "matrix/csr.h"
#include "node_matrix.h"

/* The nodes are numbered as in the layout, and the late ones come last. */
typedef struct {
    node_layout layout;
    int64_t late; /* the first of those */
} node_plan;

/* Each list is sorted, and has the node itself. */
typedef struct {
    int64_t *offsets;
    int32_t *neighbours;
} node_graph;

/* Unknown i of the plan is order[i] of the pencil, or i if that is NULL. b may be NULL too. *graph
 * is to be freed even after a failure. */
rfks_status graph_of_nodes(const csr *a, const csr *b, const node_plan *plan, const int32_t *order,
                           node_graph *graph, rfks_error *error);
/* Fails with RFKS_ERROR_INPUT if the padding would be far larger than the graph. */
rfks_status graph_pad(const node_graph *graph, const node_plan *plan, node_graph *padded,
                      rfks_error *error);
void graph_free(node_graph *graph);

#endif
