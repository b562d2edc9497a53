/* A solve follows the factorisation. On the way up, each front adds what its children have left
 * over to its part of the right-hand side. On the way down, it hands them their part of the
 * solution. The transpose only exchanges the two sides. */
#include "factor/fronts/factors.h"

#define INLINE static inline __attribute__((always_inline))

enum { LINE = 64 }; /* bytes that the cache fetches at once */

typedef struct {
    const factors *factors;
    int side;
    double *x;
} sweep;

static trapezoid lines_of(const factors *f, const front_factors *front, int side) {
    return (trapezoid){f->planes, front->rows, front->pivots, front->length, front->lines[side]};
}

/* Scalar number i of y becomes that of number j of x, times a real factor; or that is added. */
INLINE void put(int planes, double *y, int64_t i, const double *x, int64_t j, double factor) {
    for (int p = 0; p < planes; p++)
        y[i * planes + p] = factor * x[j * planes + p];
}

INLINE void add(int planes, double *restrict y, int64_t i, const double *restrict x, int64_t j) {
    for (int p = 0; p < planes; p++)
        y[i * planes + p] += x[j * planes + p];
}

INLINE void go_up(const sweep *s, int32_t number, int planes) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *place = front->places[s->side], *own = f->tree->order + shape->first;
    const double *scales = f->scales[s->side] + shape->first;
    double *w = memset(front->vector, 0, 8 * (size_t)padded_length(planes, front->rows));
    for (int32_t k = 0; k < shape->own; k++)
        put(planes, w, *place++, s->x, own[k], scales[k]);
    for (int32_t c = shape->child; c != NONE; c = f->tree->fronts[c].sibling)
        for (int32_t k = f->fronts[c].pivots; k < f->fronts[c].rows; k++)
            add(planes, w, *place++, f->fronts[c].vector, k);
    f->kernels->forward(lines_of(f, front, s->side), w);
    for (int64_t k = 0; k < front->pivots; k++)
        set_product(w + k * planes, planes, w + k * planes, front->inverses + k * planes);
}

INLINE void go_down(const sweep *s, int32_t number, int planes) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *place = front->places[s->side], *own = f->tree->order + shape->first;
    const double *scales = f->scales[s->side] + shape->first;
    f->kernels->backward(lines_of(f, front, s->side), front->vector);
    for (int32_t k = 0; k < shape->own; k++)
        put(planes, s->x, own[k], front->vector, *place++, scales[k]);
    for (int32_t c = shape->child; c != NONE; c = f->tree->fronts[c].sibling)
        for (int32_t k = f->fronts[c].pivots; k < f->fronts[c].rows; k++)
            put(planes, f->fronts[c].vector, k, front->vector, *place++, 1);
}

/* What a front touches besides its trapezoid is short or scattered, so it is fetched early. */
static void prefetch(const sweep *s, int32_t number) {
    const factors *f = s->factors;
    const front_shape *shape = &f->tree->fronts[number];
    const front_factors *front = &f->fronts[number];
    const int32_t *own = f->tree->order + shape->first, *places = front->places[s->side];
    for (const double *x = front->vector; x < (const double *)front->places[ROWS]; x += LINE / 8)
        __builtin_prefetch(x);
    for (int64_t q = 0; q < front->places[COLUMNS] - front->places[ROWS]; q += LINE / 4)
        __builtin_prefetch(places + q);
    for (int32_t k = 0; k < shape->own; k++)
        __builtin_prefetch(s->x + (int64_t)own[k] * f->planes);
}

static void up_task(void *context, int number) {
    const sweep *s = context;
    front_task task = s->factors->solving.tasks[number];
    for (int32_t k = task.first; k <= task.last; k++) {
        if (k < task.last)
            prefetch(s, k + 1);
        s->factors->planes == 1 ? go_up(s, k, 1) : go_up(s, k, 2);
    }
}

static void down_task(void *context, int number) {
    const sweep *s = context;
    front_task task = s->factors->solving.tasks[number];
    for (int32_t k = task.last; k >= task.first; k--) {
        if (k > task.first)
            prefetch(s, k - 1);
        s->factors->planes == 1 ? go_down(s, k, 1) : go_down(s, k, 2);
    }
}

void fronts_solve(const factors *f, bool transposed, double *x) {
    schedule_run(&f->solving, FROM_LEAVES, up_task, &(sweep){f, transposed ? COLUMNS : ROWS, x});
    schedule_run(&f->solving, FROM_ROOTS, down_task, &(sweep){f, transposed ? ROWS : COLUMNS, x});
}
