/* The inner loops of the multifrontal LU. front.c is compiled for each instruction set.
 *
 * A front with `rows` rows and some pivots leaves two trapezoids, both with a unit diagonal: the
 * columns of L, and the rows of U. Line k of either holds the entries after number k. It is padded
 * with zeros to whole vectors at both ends, and the lines follow each other without a gap. So a
 * solve reads each trapezoid as one stream. Scalars are `planes` doubles. */
#ifndef RFKS_CPU_FRONT_H
#define RFKS_CPU_FRONT_H

#include <stdint.h>

enum { FRONT_LANES = 4 }; /* doubles in a vector */

/* In doubles: where line k begins within a padded column, and the length of that. */
static inline int64_t line_start(int planes, int64_t k) {
    return (k + 1) * planes / FRONT_LANES * FRONT_LANES;
}
static inline int64_t padded_length(int planes, int64_t rows) {
    return (rows * planes + FRONT_LANES - 1) / FRONT_LANES * FRONT_LANES;
}

typedef struct {
    int planes, rows, pivots;
    int64_t length; /* of all lines, in doubles */
    const double *lines;
} trapezoid;

typedef struct {
    /* For each k in turn, w -= w[k] times line k. The w is padded, and aligned as the lines are. */
    void (*forward)(trapezoid t, double *w);
    /* For each k from the last, w[k] -= line k times w. */
    void (*backward)(trapezoid t, double *w);
    /* y -= x times the scalar at `by`, for `count` scalars. */
    void (*subtract)(int planes, int64_t count, const double *by, const double *x, double *y);
} front_kernels;

extern const front_kernels front_portable, front_avx2;

#endif
