/* Follows imaginary eigenvalues through a computation.
 *
 * If A had a left eigenvector y with the value z, every operation of the table would change y^H x
 * in a way that z alone decides. A tracer sits in front of a back end's table and keeps that number
 * for each column and each of a set of points z, as if A had one more row for each, of no weight.
 */
#ifndef RFKS_TRACER_H
#define RFKS_TRACER_H

#include "backend/backend.h"

typedef struct tracer {
    backend_table table; /* first, so that the back end's pointer to it finds the tracer */
    const backend_table *inner;
    cplx *columns; /* `room` numbers for each */
    int column_count, room;

    /* Set by the caller, who owns the points: */
    int count;
    cplx *points;
    double unit; /* as in filter_setup */
    /* Unless NULL, it is told of each column that was combined, or drawn at random. */
    void (*watch)(struct tracer *, int column, bool drawn);
} tracer;

/* y^H times column j, for each point. */
static inline cplx *traced(const tracer *t, int j) {
    return t->columns + (int64_t)j * t->room;
}

/* Every column starts at zero, as does any that is filled later. Tracers may be stacked. */
rfks_status tracer_attach(tracer *t, backend *be, int columns);
void tracer_detach(tracer *t, backend *be);

/* Stops following a point; the last one takes its place. */
void tracer_drop(tracer *t, int point);

#endif
