/* The graph of a pattern plus its transpose, and an ordering of it that keeps the fill low. */
#ifndef RFKS_FACTOR_FRONTS_GRAPH_H
#define RFKS_FACTOR_FRONTS_GRAPH_H

#include "factor/library.h"

typedef struct {
    int32_t n;
    int32_t *offsets, *neighbours; /* no vertex is its own neighbour */
} graph;

/* *g is to be freed even after a failure. */
rfks_status graph_build(const lu_pattern *p, graph *g, rfks_error *error);
void graph_free(graph *g);

/* An order lists the vertices as they are to be eliminated. */
rfks_status order_by_degree(const graph *g, int32_t *order, rfks_error *error);

#endif
