/* The operations of a preconditioned step. All are in FP32, on bundles of four lanes.
 *
 * A node is a few consecutive unknowns that have much the same neighbours, as the components of a
 * velocity do. Two nodes are joined by a dense block, which needs only one index. The wide nodes
 * come first, and have `width` unknowns each; the others are narrow, and have one. */
#ifndef RFKS_NODE_MATRIX_H
#define RFKS_NODE_MATRIX_H

#include "base/inline.h"
#include "sparse.h"

enum { WIDEST_NODE = 4 };

typedef struct {
    int width;
    int64_t wide, count; /* nodes */
} node_layout;

RFKS_INLINE int node_height(node_layout l, int64_t node) {
    return node < l.wide ? l.width : 1;
}

RFKS_INLINE int64_t node_row(node_layout l, int64_t node) {
    return node + (node < l.wide ? node : l.wide) * (l.width - 1);
}

typedef struct {
    uint16_t wide, narrow; /* blocks, in that order */
} node_counts;

typedef struct {
    int64_t column, value;
} node_start;

/* A block has its first column in `columns`, and its values column by column. */
typedef struct {
    node_layout layout;
    node_start *starts; /* and one more, for the end */
    node_counts *counts;
    int32_t *columns;
    float *values;
} node_matrix;

/* y = M x, or y += M x, in the rows of some nodes. y may be x if none of them reads another. */
typedef struct {
    const void *matrix; /* in the back end's own form */
    int64_t first, last;
    const float *x;
    float *y;
    bool add;
} node_step;

/* Bundles that follow each other in memory. */
enum { MOST_BUNDLES = 21 };
typedef struct {
    const float *data;
    int64_t rows;
    int count;
} bundle_set;

/* A lane_weight in FP32. */
typedef struct {
    float direct[BUNDLE_LANES], cross[BUNDLE_LANES];
} lane_factor;

/* y = the sum of the bundles times their factors. y may be the last of them. */
typedef struct {
    bundle_set x;
    lane_factor factors[MOST_BUNDLES];
    float *y;
} bundle_sum;

#endif
