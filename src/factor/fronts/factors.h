/* A multifrontal LU, laid out for many shifts with many solves each.
 *
 * A general sparse solver spends most of a solve in short calls to BLAS. Here a solve reads each
 * factor as one stream, at the speed of memory, and the team shares the subtrees. The storage is
 * used again for the next shift. */
#ifndef RFKS_FACTOR_FRONTS_FACTORS_H
#define RFKS_FACTOR_FRONTS_FACTORS_H

#include "factor/fronts/dense_front.h"
#include "factor/fronts/schedule.h"

enum { ROWS, COLUMNS, SIDES };

typedef struct {
    int32_t rows, pivots;
    int64_t length;       /* of a trapezoid, in doubles */
    double *lines[SIDES]; /* L, whose lines run along the rows; and U */
    double *inverses;     /* of the pivots */
    double *vector;       /* its part of a solve, padded */
    /* The row and the column of each own unknown, and then of what each child has left over. */
    int32_t *places[SIDES];
    double *whole; /* the dense front, until the parent has taken what is left of it */
    double *spill; /* its storage, if its task's had no room for it */
} front_factors;

/* The storage of one task: a stream for each side, and one for the rest. In doubles. */
enum { SMALL_PARTS = SIDES, STREAMS };
typedef struct {
    double *streams[STREAMS];
    int64_t capacity[STREAMS], needed[STREAMS];
} storage;

typedef struct {
    const lu_pattern *pattern;
    const front_tree *tree;
    const front_kernels *kernels;
    team *team;
    int planes;
    double *scales[SIDES]; /* powers of two, in the order of elimination */
    front_factors *fronts;
    schedule factoring, solving;
    storage *stores; /* for each task of `factoring` */
    double held;     /* bytes */
} factors;

/* Sets all but the first five members, which the caller has. The factors may take `room` bytes. */
rfks_status fronts_factorize(factors *f, const double *values, double room, bool *singular,
                             rfks_error *error);
void fronts_free(factors *f);

/* In place, with the matrix or its transpose. */
void fronts_solve(const factors *f, bool transposed, double *x);

#endif
