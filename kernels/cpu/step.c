/* The build defines REAL and the function's name STEP_KERNEL, and picks the instruction set. */
#include "cpu/step.h"

#include "cpu/gather.h"

#include <stdbool.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define EACH_VECTOR(v) _Pragma("GCC unroll 4") for (int64_t v = 0; (v) < GROUP; (v)++)

typedef REAL vector __attribute__((vector_size(VECTOR_BYTES)));

/* A group is as many vectors as hide the latency of an FMA and still fit in the registers. */
enum {
    LANES = VECTOR_BYTES / sizeof(REAL),
    GROUP = SLICE_ROWS / LANES < 4 ? SLICE_ROWS / LANES : 4
};

typedef struct {
    vector re[GROUP], im[GROUP];
} group;

INLINE vector load(const REAL *x) {
    vector v;
    memcpy(&v, x, sizeof v);
    return v;
}

INLINE void store(REAL *x, vector v) {
    memcpy(x, &v, sizeof v);
}

INLINE vector gather(const REAL *x, const int32_t *at) {
#if defined(__AVX512F__)
    if (sizeof(REAL) == 4)
        return (vector)_mm512_i32gather_ps(_mm512_loadu_si512(at), x, 4);
    return (vector)_mm512_i32gather_pd(_mm256_loadu_si256((const void *)at), x, 8);
#elif defined(__AVX2__)
    return (vector)gather_by_blends(x, at);
#else
    vector v = {0};
    for (int lane = 0; lane < LANES; lane++)
        v[lane] = x[at[lane]];
    return v;
#endif
}

/* Where the lanes of a slice find their entries of the iterate. The kind is always a constant. */
typedef struct {
    int kind;
    const void *indices;
} sources;

#ifdef __AVX512F__
enum { READS_WINDOWS = true };

/* In FP64 a window is four vectors. One bit of a place tells which two of them hold its entry. */
INLINE vector pick(const REAL *x, const window_pair *w, int64_t v) {
    const REAL *start = x + w->starts[v * LANES / WINDOW_ROWS], *later = start + WINDOW_ROWS;
    const void *places = w->places + v * LANES;
    if (sizeof(REAL) == 4)
        return (vector)_mm512_permutex2var_ps((__m512)load(start),
                                              _mm512_cvtepu8_epi32(_mm_loadu_si128(places)),
                                              (__m512)load(later));
    __m512i at = _mm512_cvtepu8_epi64(_mm_loadl_epi64(places));
    return (vector)_mm512_mask_blend_pd(
        _mm512_test_epi64_mask(at, _mm512_set1_epi64(WINDOW_ROWS)),
        _mm512_permutex2var_pd((__m512d)load(start), at, (__m512d)load(start + LANES)),
        _mm512_permutex2var_pd((__m512d)load(later), at, (__m512d)load(later + LANES)));
}
#else
enum { READS_WINDOWS = false };
#define pick(x, w, v) load(x)
#endif

/* The step is bound by its loads, so a value that is used twice must not be loaded twice. */
INLINE vector load_once(const REAL *x) {
    vector v = load(x);
#ifdef __AVX2__
    __asm__("" : "+v"(v));
#endif
    return v;
}

INLINE vector fetch(const REAL *t, sources from, int64_t v, int planes) {
    return from.kind == SLICE_WINDOWS ? pick(t, from.indices, v)
           : from.kind == SLICE_ELL   ? gather(t, (const int32_t *)from.indices + v * LANES)
           : planes == 1              ? load(t + v * LANES)
                                      : load_once(t + v * LANES);
}

/* sum += (one column of a slice of M) t, on the rows of one group. `pitch` is 0 if one vector of
 * its values serves the whole group. */
INLINE void add_column(group *sum, const REAL *values, int64_t pitch, const REAL *t, sources from,
                       int64_t stride, int planes, int matrix_planes) {
    vector a = {0}, b = {0};
    EACH_VECTOR (v) {
        if (v == 0 || pitch)
            a = load_once(values + v * pitch);
        if ((v == 0 || pitch) && matrix_planes == 2)
            b = load_once(values + SLICE_ROWS + v * pitch);
        vector x = fetch(t, from, v, planes);
        sum->re[v] += a * x;
        if (planes == 1)
            continue;
        vector y = fetch(t + stride, from, v, planes);
        sum->im[v] += a * y;
        if (matrix_planes == 2) {
            sum->re[v] -= b * y;
            sum->im[v] += b * x;
        }
    }
}

static void ragged_rows(REAL *re, REAL *im, const REAL *values, const int32_t *starts,
                        const int32_t *columns, const REAL *t, int64_t stride, int planes,
                        int matrix_planes) {
    for (int row = 0; row < GROUP * LANES; row++) {
        double x = 0, y = 0; /* these rows are long, and FP32 sums would drift */
        for (int64_t p = starts[row]; p < starts[row + 1]; p++) {
            REAL a = values[p * matrix_planes], b = matrix_planes == 2 ? values[2 * p + 1] : 0;
            REAL u = t[columns[p]], w = planes == 2 ? t[stride + columns[p]] : 0;
            x += a * u - b * w;
            y += a * w + b * u;
        }
        re[row] = (REAL)x;
        im[row] = (REAL)y;
    }
}

INLINE void add_product(group *sum, const slice_view *m, int64_t number, const REAL *t,
                        int64_t stride, int64_t lane, int planes, int matrix_planes) {
    const slice *s = &m->slices[number];
    const REAL *values = (const REAL *)m->values + s->values;
    const int32_t *indices = m->indices + s->indices;
    const int64_t width = s->width, column = (int64_t)matrix_planes * SLICE_ROWS;
    if (__builtin_expect(s->kind == SLICE_DIAGONALS, 1)) {
        uint32_t repeating = s->repeating;
        for (int64_t j = 0; j < width; j++, values += column, repeating >>= 1)
            if (repeating & 1)
                add_column(sum, values, 0, t + indices[j] + lane,
                           (sources){.kind = SLICE_DIAGONALS}, stride, planes, matrix_planes);
            else
                add_column(sum, values + lane, LANES, t + indices[j] + lane,
                           (sources){.kind = SLICE_DIAGONALS}, stride, planes, matrix_planes);
    } else if (READS_WINDOWS && s->kind == SLICE_WINDOWS) {
        for (int64_t j = 0; j < width; j++, values += column)
            add_column(sum, values, LANES, t,
                       (sources){SLICE_WINDOWS, (const window_pair *)indices + j}, stride, planes,
                       matrix_planes);
    } else if (s->kind == SLICE_ELL) {
        for (int64_t j = 0; j < width; j++, values += column)
            add_column(sum, values + lane, LANES, t,
                       (sources){SLICE_ELL, indices + j * SLICE_ROWS + lane}, stride, planes,
                       matrix_planes);
    } else {
        REAL re[GROUP * LANES], im[GROUP * LANES];
        ragged_rows(re, im, values, indices + lane, indices + SLICE_ROWS + 1, t, stride, planes,
                    matrix_planes);
        EACH_VECTOR (v) {
            sum->re[v] += load(re + v * LANES);
            sum->im[v] += load(im + v * LANES);
        }
    }
}

/* The last three arguments are constants at every call, so each case gets its own loop. */
INLINE void sweep(const filter_operands *operands, const filter_step *step, int number,
                  int64_t first, int64_t last, int planes, int matrix_planes, bool pencil) {
    const filter_operands o = *operands;
    const REAL gain = (REAL)step->gain[0], gain_im = (REAL)step->gain[1];
    const REAL momentum = (REAL)step->momentum[0], momentum_im = (REAL)step->momentum[1];
    const REAL shift = (REAL)step->shift[0], shift_im = (REAL)step->shift[1];
    const REAL *t = (const REAL *)operands->iterate[number % 2] + first * SLICE_ROWS;
    REAL *other = (REAL *)operands->iterate[1 - number % 2] + first * SLICE_ROWS;
    const REAL *source = (const REAL *)o.source + first * SLICE_ROWS;

    for (int64_t s = first; s < last; s++) {
        for (int64_t lane = 0; lane < SLICE_ROWS; lane += (int64_t)GROUP * LANES) {
            group sum = {0};
            if (pencil)
                add_product(&sum, &o.b, s, t, o.stride, lane, planes, matrix_planes);
            EACH_VECTOR (v) {
                int64_t i = lane + v * LANES, j = i + o.stride;
                vector x = pencil ? sum.re[v] : load(t + i);
                sum.re[v] = load(source + i) - shift * x;
                if (planes == 2) {
                    vector y = pencil ? sum.im[v] : load(t + j);
                    sum.re[v] += shift_im * y;
                    sum.im[v] = load(source + j) - shift * y - shift_im * x;
                }
            }
            add_product(&sum, &o.a, s, t, o.stride, lane, planes, matrix_planes);
            EACH_VECTOR (v) {
                int64_t i = lane + v * LANES, j = i + o.stride;
                vector x = load(t + i), dx = x - load(other + i);
                vector change = gain * sum.re[v] + momentum * dx;
                if (planes == 2) {
                    vector y = load(t + j), dy = y - load(other + j);
                    change -= gain_im * sum.im[v] + momentum_im * dy;
                    store(other + j, y + (gain * sum.im[v] + gain_im * sum.re[v] + momentum * dy +
                                          momentum_im * dx));
                }
                store(other + i, x + change);
            }
        }
        t += SLICE_ROWS;
        other += SLICE_ROWS;
        source += SLICE_ROWS;
    }
}

INLINE void sweep_scalars(const filter_operands *o, const filter_step *step, int number,
                          int64_t first, int64_t last, bool pencil) {
    if (o->planes == 1)
        sweep(o, step, number, first, last, 1, 1, pencil);
    else if (o->a.planes == 1)
        sweep(o, step, number, first, last, 2, 1, pencil);
    else
        sweep(o, step, number, first, last, 2, 2, pencil);
}

void STEP_KERNEL(const filter_operands *operands, const filter_step *step, int number,
                 int64_t first, int64_t last) {
    if (operands->b.slices)
        sweep_scalars(operands, step, number, first, last, true);
    else
        sweep_scalars(operands, step, number, first, last, false);
}
