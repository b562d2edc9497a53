/* Breadth-first walks over the graph of a matrix. */
#ifndef RFKS_MATRIX_WALK_H
#define RFKS_MATRIX_WALK_H

#include "matrix/csr.h"

/* A walk's queue is known ahead of time. In a shuffled numbering each of its rows is a miss of the
 * cache, so their offsets are fetched this many places early, and their entries half as many. */
enum { WALK_AHEAD = 16 };

static inline void walk_prefetch(const csr *a, const int32_t *queue, int64_t head, int64_t tail,
                                 bool values) {
    if (head + WALK_AHEAD < tail)
        __builtin_prefetch(a->offsets + queue[head + WALK_AHEAD]);
    if (head + WALK_AHEAD / 2 >= tail)
        return;
    int64_t first = a->offsets[queue[head + WALK_AHEAD / 2]];
    __builtin_prefetch(a->columns + first);
    if (values)
        __builtin_prefetch(a->values + first * a->planes);
}

#endif
