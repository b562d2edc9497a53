/* The partial LU of one front, with threshold pivoting.
 *
 * Pivots come from its leading rows and columns, the *candidates*, to which nothing more will be
 * added. A column with no pivot there that is large enough is *delayed*: it passes to the parent
 * front with one of the rows, and is a candidate there again. */
#ifndef RFKS_FACTOR_FRONTS_DENSE_FRONT_H
#define RFKS_FACTOR_FRONTS_DENSE_FRONT_H

#include "base/base.h"
#include "cpu/front.h"

#define front_eliminate PRECISE(front_eliminate)
#define trapezoid_length PRECISE(trapezoid_length)
#define front_store PRECISE(front_store)

typedef struct {
    const front_kernels *kernels;
    int planes, rows, candidates;
    real *values; /* square, by columns */
    /* Which candidate each of the leading rows and columns was at first. */
    int32_t *row_was, *column_was;
} dense_front;

static inline real *front_at(const dense_front *f, int64_t row, int64_t column) {
    return f->values + (column * f->rows + row) * f->planes;
}

/* One scalar times another. The result may take the place of either. */
static inline void set_product(real *to, int planes, const real *x, const real *y) {
    if (planes == 1) {
        to[0] = x[0] * y[0];
        return;
    }
    real re = x[0] * y[0] - x[1] * y[1], im = x[0] * y[1] + x[1] * y[0];
    to[0] = re;
    to[1] = im;
}

/* Returns the number of pivots, which now come first. After them is the Schur complement. */
int front_eliminate(dense_front *f);

/* The reals in each trapezoid. */
int64_t trapezoid_length(int planes, int rows, int pivots);

/* Writes the factors as L D U: the two trapezoids, and the inverses of the pivots. */
void front_store(const dense_front *f, int pivots, real *lower, real *upper, real *inverses);

#endif
