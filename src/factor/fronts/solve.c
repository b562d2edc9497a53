/* A solve follows the factorisation. On the way up, each front adds what its children have left
 * over to its part of the right-hand side. On the way down, it hands them their part of the
 * solution. The transpose only exchanges the two sides. */
#include "base/subnormal.h"
#include "factor/fronts/factors.h"

#define INLINE static inline __attribute__((always_inline))

enum { LINE = 64 }; /* bytes that the cache fetches at once */

typedef struct {
    const factors *factors;
    int side, lanes;
    double *x;
    double unit; /* a power of two that brings x into the range of our reals, or back */
} sweep;

static trapezoid lines_of(const factors *f, const front_factors *front, int side) {
    return (trapezoid){f->planes, front->rows, front->pivots, front->length, front->lines[side]};
}

/* Where lane l of a front's row i is. Complex parts stand together, and two real vectors apart. */
INLINE real *at(const front_factors *front, int planes, int64_t i, int l) {
    return front->vector + (planes == 2 ? 2 * i + l : i + l * padded_length(1, front->rows));
}

INLINE void go_up(const sweep *s, int32_t number, int planes, int lanes) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *place = front->places[s->side], *own = f->tree->order + shape->first;
    const double *scales = f->scales[s->side] + shape->first;
    int count = lanes / planes;
    memset(front->vector, 0, sizeof(real) * (size_t)(count * padded_length(planes, front->rows)));
    for (int32_t k = 0; k < shape->own; k++, place++)
        for (int l = 0; l < lanes; l++)
            *at(front, planes, *place, l) =
                (real)(s->unit * scales[k] * s->x[(int64_t)own[k] * lanes + l]);
    for (int32_t c = shape->child; c != NONE; c = f->tree->fronts[c].sibling) {
        const front_factors child = f->fronts[c];
        for (int32_t k = child.pivots; k < child.rows; k++, place++)
            for (int l = 0; l < lanes; l++)
                *at(front, planes, *place, l) += *at(&child, planes, k, l);
    }
    f->kernels->forward(lines_of(f, front, s->side), count, front->vector);
    for (int j = 0; j < count; j++)
        for (int64_t k = 0; k < front->pivots; k++)
            set_product(at(front, planes, k, j), planes, at(front, planes, k, j),
                        front->inverses + k * planes);
}

INLINE void go_down(const sweep *s, int32_t number, int planes, int lanes) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *place = front->places[s->side], *own = f->tree->order + shape->first;
    const double *scales = f->scales[s->side] + shape->first;
    f->kernels->backward(lines_of(f, front, s->side), lanes / planes, front->vector);
    for (int32_t k = 0; k < shape->own; k++, place++)
        for (int l = 0; l < lanes; l++)
            s->x[(int64_t)own[k] * lanes + l] = s->unit * scales[k] * *at(front, planes, *place, l);
    for (int32_t c = shape->child; c != NONE; c = f->tree->fronts[c].sibling) {
        const front_factors child = f->fronts[c];
        for (int32_t k = child.pivots; k < child.rows; k++, place++)
            for (int l = 0; l < lanes; l++)
                *at(&child, planes, k, l) = *at(front, planes, *place, l);
    }
}

/* What a front touches besides its trapezoid is short or scattered, so it is fetched early. */
static void prefetch(const sweep *s, int32_t number) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *own = f->tree->order + shape->first, *places = front->places[s->side];
    for (const char *x = (char *)front->vector; x < (char *)front->places[ROWS]; x += LINE)
        __builtin_prefetch(x);
    for (int64_t q = 0; q < front->places[COLUMNS] - front->places[ROWS]; q += LINE / 4)
        __builtin_prefetch(places + q);
    for (int32_t k = 0; k < shape->own; k++)
        __builtin_prefetch(s->x + (int64_t)own[k] * s->lanes);
}

#define GO(way, s, k)                                                                              \
    ((s)->factors->planes == 2 ? way(s, k, 2, 2)                                                   \
     : (s)->lanes == 2         ? way(s, k, 1, 2)                                                   \
                               : way(s, k, 1, 1))

static void up_task(void *context, int number) {
    const sweep *s = context;
    front_task task = s->factors->solving.tasks[number];
    uint64_t mode = subnormals_flush();
    for (int32_t k = task.first; k <= task.last; k++) {
        if (k < task.last)
            prefetch(s, k + 1);
        GO(go_up, s, k);
    }
    subnormals_restore(mode);
}

static void down_task(void *context, int number) {
    const sweep *s = context;
    front_task task = s->factors->solving.tasks[number];
    uint64_t mode = subnormals_flush();
    for (int32_t k = task.last; k >= task.first; k--) {
        if (k > task.first)
            prefetch(s, k - 1);
        GO(go_down, s, k);
    }
    subnormals_restore(mode);
}

/* A residual may be far below what FP32 can hold. */
static double find_unit(const sweep *s) {
    const factors *f = s->factors;
    double largest = 0;
    for (int64_t k = 0; sizeof(real) < sizeof(double) && k < f->pattern->n; k++)
        for (int l = 0; l < s->lanes; l++)
            largest = MAX(largest, f->scales[s->side][k] *
                                       fabs(s->x[(int64_t)f->tree->order[k] * s->lanes + l]));
    return isnormal(largest) ? ldexp(1, -ilogb(largest)) : 1;
}

void fronts_solve(const factors *f, bool transposed, int lanes, double *x) {
    sweep s = {f, transposed ? COLUMNS : ROWS, lanes, .x = x};
    s.unit = find_unit(&s);
    schedule_run(&f->solving, FROM_LEAVES, up_task, &s);
    s.side = transposed ? ROWS : COLUMNS;
    s.unit = 1 / s.unit;
    schedule_run(&f->solving, FROM_ROOTS, down_task, &s);
}
