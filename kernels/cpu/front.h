/* The inner loops of the multifrontal LU. They and their callers are compiled for each
 * precision, and front.c for each instruction set too.
 *
 * A front with `rows` rows and some pivots leaves two trapezoids, both with a unit diagonal: the
 * columns of L, and the rows of U. Line k of either holds the entries after number k. It is padded
 * with zeros to whole vectors at both ends, and the lines follow each other without a gap. So a
 * solve reads each trapezoid as one stream. Scalars are `planes` reals. */
#ifndef RFKS_CPU_FRONT_H
#define RFKS_CPU_FRONT_H

#include <stdint.h>

/* PRECISE gives a function of each precision a name of its own. */
#ifdef FRONT_SINGLE
typedef float real;
#define PRECISE(name) name##_single
#else
typedef double real;
#define PRECISE(name) name##_double
#endif

enum { FRONT_LANES = 32 / sizeof(real) }; /* in a vector */

/* In reals: where line k begins within a padded column, and the length of that. */
static inline int64_t line_start(int planes, int64_t k) {
    return (k + 1) * planes / FRONT_LANES * FRONT_LANES;
}
static inline int64_t padded_length(int planes, int64_t rows) {
    return (rows * planes + FRONT_LANES - 1) / FRONT_LANES * FRONT_LANES;
}

typedef struct {
    int planes, rows, pivots;
    int64_t length; /* of all lines, in reals */
    const real *lines;
} trapezoid;

/* A sweep is on `count` vectors w, of which only real factors take two. Each is padded, and aligned
 * as the lines are, and they follow each other. */
typedef struct {
    /* For each k in turn, w -= w[k] times line k. */
    void (*forward)(trapezoid t, int count, real *w);
    /* For each k from the last, w[k] -= line k times w. */
    void (*backward)(trapezoid t, int count, real *w);
    /* y -= x times the scalar at `by`, for `count` scalars. */
    void (*subtract)(int planes, int64_t count, const real *by, const real *x, real *y);
} front_kernels;

extern const front_kernels PRECISE(front_portable), PRECISE(front_avx2);

#endif
