/* The filter step on a block. One load fetches a row's entry of every vector, so a gather costs
 * what a contiguous load does. The build defines LANES and the function's name BLOCK_KERNEL. */
#include <stdbool.h>
#include <string.h>

#include "cpu/step.h"

#define INLINE static inline __attribute__((always_inline))
#define EACH_ROW(r) _Pragma("GCC unroll 8") for (int64_t r = 0; (r) < ROWS; (r)++)

typedef float vector __attribute__((vector_size(4 * LANES)));

enum { ROWS = 8 }; /* as many sums as hide the latency of an FMA */

typedef struct {
    vector direct, cross;
} scalar;

INLINE vector load(const float *x) {
    vector v;
    memcpy(&v, x, sizeof v);
    return v;
}

INLINE vector partner(vector v) {
#if LANES == 4
    return (vector){v[1], v[0], v[3], v[2]};
#else
    return (vector){v[1], v[0], v[3], v[2], v[5], v[4], v[7], v[6]};
#endif
}

INLINE vector times(scalar c, vector v, bool paired) {
    return paired ? c.direct * v + c.cross * partner(v) : c.direct * v;
}

/* An entry whose imaginary part, if it has one, is `imaginary` floats further on. */
INLINE vector entry_times(const float *value, int64_t imaginary, vector x, int planes) {
    static const float signs[] = {-1, 1, -1, 1, -1, 1, -1, 1};
    return planes == 1 ? value[0] * x : value[0] * x + value[imaginary] * load(signs) * partner(x);
}

/* sum += rows [lane, lane + ROWS) of a slice, times t, which points at the slice's first row. */
INLINE void add_product(vector *sum, const slice_view *m, int64_t number, const float *t,
                        int64_t lane, int planes) {
    const slice *s = &m->slices[number];
    const float *values = (const float *)m->values + s->values;
    const int32_t *indices = m->indices + s->indices;
    const int64_t width = s->width, column = (int64_t)planes * SLICE_ROWS;
    if (s->kind == SLICE_DIAGONALS) {
        for (int64_t j = 0; j < width; j++, values += column) {
            const float *x = t + (indices[j] + lane) * LANES;
            EACH_ROW (r)
                sum[r] += entry_times(values + lane + r, SLICE_ROWS, load(x + r * LANES), planes);
        }
    } else if (s->kind == SLICE_ELL) {
        values += lane;
        indices += lane;
        for (int64_t j = 0; j < width; j++, values += column, indices += SLICE_ROWS) {
            __asm__("" : "+r"(values), "+r"(indices)); /* or GCC gives each row a register */
            EACH_ROW (r)
                sum[r] += entry_times(values + r, SLICE_ROWS, load(t + (int64_t)indices[r] * LANES),
                                      planes);
        }
    } else {
        enum { RUN = 64 }; /* these rows are long, and one FP32 sum would drift */
        const int32_t *columns = indices + SLICE_ROWS + 1;
        EACH_ROW (r)
            for (int64_t p = indices[lane + r], end = indices[lane + r + 1]; p < end;) {
                vector part = {0};
                for (int64_t stop = p + RUN < end ? p + RUN : end; p < stop; p++)
                    part += entry_times(values + p * planes, 1,
                                        load(t + (int64_t)columns[p] * LANES), planes);
                sum[r] += part;
            }
    }
}

INLINE scalar load_scalar(const lane_scalar *c) {
    return (scalar){load(c->direct), load(c->cross)};
}

/* The last three arguments are constants at every call, so each case gets its own loop. */
INLINE void sweep(const block_operands *operands, const block_step *step, int number, int64_t first,
                  int64_t last, bool paired, int planes, bool pencil) {
    const block_operands o = *operands;
    const scalar gain = load_scalar(&step->gain), momentum = load_scalar(&step->momentum),
                 shift = load_scalar(&step->shift);
    for (int64_t s = first; s < last; s++) {
        const int64_t at = s * SLICE_ROWS * LANES;
        const float *t = operands->iterate[number % 2] + at, *source = o.source + at;
        float *other = operands->iterate[1 - number % 2] + at;
        for (int64_t lane = 0; lane < SLICE_ROWS; lane += ROWS) {
            vector sum[ROWS];
            EACH_ROW (r)
                sum[r] = pencil ? (vector){0} : load(t + (lane + r) * LANES);
            if (pencil)
                add_product(sum, &o.b, s, t, lane, planes);
            EACH_ROW (r)
                sum[r] = load(source + (lane + r) * LANES) - times(shift, sum[r], paired);
            add_product(sum, &o.a, s, t, lane, planes);
            EACH_ROW (r) {
                vector x = load(t + (lane + r) * LANES), dx = x - load(other + (lane + r) * LANES);
                x += times(gain, sum[r], paired) + times(momentum, dx, paired);
                memcpy(other + (lane + r) * LANES, &x, sizeof x);
            }
        }
    }
}

INLINE void sweep_scalars(const block_operands *o, const block_step *step, int number,
                          int64_t first, int64_t last, bool pencil) {
    if (!o->paired)
        sweep(o, step, number, first, last, false, 1, pencil);
    else if (o->a.planes == 1)
        sweep(o, step, number, first, last, true, 1, pencil);
    else
        sweep(o, step, number, first, last, true, 2, pencil);
}

void BLOCK_KERNEL(const block_operands *operands, const block_step *step, int number, int64_t first,
                  int64_t last) {
    if (operands->b.slices)
        sweep_scalars(operands, step, number, first, last, true);
    else
        sweep_scalars(operands, step, number, first, last, false);
}
