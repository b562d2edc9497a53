/* A multifrontal LU, laid out for many shifts with many solves each.
 *
 * A general sparse solver spends most of a solve in short calls to BLAS. Here a solve reads each
 * factor as one stream, at the speed of memory, and the team shares the subtrees. The storage is
 * used again for the next shift. */
#ifndef RFKS_FACTOR_FRONTS_FACTORS_H
#define RFKS_FACTOR_FRONTS_FACTORS_H

#include "factor/fronts/dense_front.h"
#include "factor/fronts/schedule.h"

#define fronts_factorize PRECISE(fronts_factorize)
#define fronts_free PRECISE(fronts_free)
#define fronts_solve PRECISE(fronts_solve)

enum { ROWS, COLUMNS, SIDES };

typedef struct {
    int32_t rows, pivots;
    int64_t length;     /* of a trapezoid, in reals */
    real *lines[SIDES]; /* L, whose lines run along the rows; and U */
    real *inverses;     /* of the pivots */
    real *vector;       /* its part of a solve, padded; for two vectors if it is real */
    /* The row and the column of each own unknown, and then of what each child has left over. */
    int32_t *places[SIDES];
    real *whole; /* the dense front, until the parent has taken what is left of it */
    real *spill; /* its storage, if its task's had no room for it */
} front_factors;

/* The storage of one task: a stream for each side, and one for the rest. In reals. */
enum { SMALL_PARTS = SIDES, STREAMS };
typedef struct {
    real *streams[STREAMS];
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

/* In place, with the matrix or its transpose. Real factors take one lane or two. */
void fronts_solve(const factors *f, bool transposed, int lanes, double *x);

#endif
