/* The arithmetic of an incomplete LU by blocks, with no fill, on the host and in FP32. */
#ifndef RFKS_FACTOR_NODE_LU_H
#define RFKS_FACTOR_NODE_LU_H

#include "matrix/node_graph.h"

/* M = W (shift B - A), for a W that has one weight for the late rows and one for the others. */
typedef struct {
    const csr *a, *b; /* in the order of the plan; b may be NULL */
    node_plan plan;
    double shift, weights[2];
} weighted_pencil;

/* A stage is a run of nodes of which none reads another. A solve is x = `lower` x for each stage in
 * turn, and then x += `upper` x backwards: the inverted pivots and the signs are in those. */
typedef struct {
    node_matrix whole, lower, upper;
    int64_t *stages, stage_count; /* the first node of each, and the end */
    int64_t longest;              /* the most unknowns that a node reads */
} node_lu;

/* Finds the patterns and the stages. Fails with RFKS_ERROR_INPUT if rows are too dense, and with
 * RFKS_ERROR_MEMORY. *lu is to be freed in any case. */
rfks_status node_lu_analyse(const weighted_pencil *m, node_lu *lu, rfks_error *error);
/* Sets `whole` to M, and factorises it on all threads. A singular pivot leaves NaN or Inf. */
rfks_status node_lu_factorize(const weighted_pencil *m, node_lu *lu, rfks_error *error);
void node_lu_free(node_lu *lu);

double node_matrix_bytes(const node_matrix *m);

#endif
