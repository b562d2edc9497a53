/* One small operation, from which multigrid cycles and projections are put together:
 *     y = alpha (M x) + the sum of up to three weighted vectors,
 * for a real sparse M of any shape. It needs no inner product, so a GPU never waits for it. */
#ifndef RFKS_SPARSE_H
#define RFKS_SPARSE_H

#include <stdbool.h>
#include <stdint.h>

/* Each vector is a bundle of 1, 2 or 4 real ones, its lanes, with the entries of a row together. */
enum { BUNDLE_LANES = 4, SPARSE_TERMS = 3 };

/* Lane l is multiplied by direct[l], and gains cross[l] times its partner, lane l ^ 1. So two lanes
 * can be one complex vector; see lane_scalar. */
typedef struct {
    double direct[BUNDLE_LANES], cross[BUNDLE_LANES];
} lane_weight;

typedef struct {
    const void *data; /* NULL ends the terms */
    lane_weight weight;
} sparse_term;

/* y may be one of the terms, but not x. */
typedef struct {
    int64_t rows;
    int lanes;
    bool single;        /* the vectors and the matrix are in FP32 */
    const void *matrix; /* in the back end's own form; NULL for none */
    sparse_term x, terms[SPARSE_TERMS];
    void *y;
} sparse_step;

/* One lane of a bundle. */
typedef struct {
    void *data;
    int lanes, lane;
    bool single;
} lane_view;

#endif
