/* The build defines the table's name, FRONT_KERNELS. */
#include "cpu/front.h"

#define INLINE static inline __attribute__((always_inline))
#ifdef FRONT_SINGLE
#define PARTNERS(v) ((vector){(v)[1], (v)[0], (v)[3], (v)[2], (v)[5], (v)[4], (v)[7], (v)[6]})
#define ALTERNATING(x) ((vector){-(x), x, -(x), x, -(x), x, -(x), x})
#define EVERY_OTHER(v, l) (((v)[l] + (v)[(l) + 2]) + ((v)[(l) + 4] + (v)[(l) + 6]))
#else
#define PARTNERS(v) ((vector){(v)[1], (v)[0], (v)[3], (v)[2]})
#define ALTERNATING(x) ((vector){-(x), x, -(x), x})
#define EVERY_OTHER(v, l) ((v)[l] + (v)[(l) + 2])
#endif

typedef real vector
    __attribute__((vector_size(sizeof(real) * FRONT_LANES), aligned(sizeof(real)), may_alias));

/* Between a load and the prefetch ahead of it: what memory delivers in its latency. */
enum { AHEAD = 2560 / sizeof(real) };

/* `second` is where the second vector's scalar and y are, from the first's; or 0 for none. */
INLINE void subtract_vectors(int planes, int64_t length, const real *by, const real *x, real *y,
                             int64_t second, int ahead) {
    real re = by[0], im = planes == 2 ? by[1] : 0, other = by[second];
    vector cross = ALTERNATING(im);
    for (int64_t i = 0; i < length; i += FRONT_LANES) {
        vector v = *(const vector *)(x + i), result = *(vector *)(y + i) - re * v;
        if (ahead)
            __builtin_prefetch(x + i + ahead);
        if (planes == 2)
            result -= cross * PARTNERS(v);
        *(vector *)(y + i) = result;
        if (second)
            *(vector *)(y + second + i) -= other * v;
    }
}

INLINE void forward_with(int planes, int count, trapezoid t, real *w) {
    int64_t end = padded_length(planes, t.rows);
    for (int64_t k = 0; k < t.pivots; k++) {
        int64_t start = line_start(planes, k);
        subtract_vectors(planes, end - start, w + k * planes, t.lines, w + start,
                         count == 2 ? end : 0, AHEAD);
        t.lines += end - start;
    }
}

/* Each line is read from its end, so that only its last product waits for the line before. */
INLINE void backward_with(int planes, int count, trapezoid t, real *w) {
    int64_t end = padded_length(planes, t.rows);
    const real *next = t.lines + t.length;
    for (int64_t k = t.pivots - 1; k >= 0; k--) {
        vector direct = {0}, other = {0}; /* for the imaginary part, or the second vector */
        for (int64_t i = end - FRONT_LANES; i >= line_start(planes, k); i -= FRONT_LANES) {
            next -= FRONT_LANES;
            __builtin_prefetch(next - AHEAD);
            vector v = *(const vector *)next, x = *(const vector *)(w + i);
            direct += v * x;
            if (planes == 2)
                other += PARTNERS(v) * x;
            if (count == 2)
                other += v * *(const vector *)(w + end + i);
        }
        real even = EVERY_OTHER(direct, 0), odd = EVERY_OTHER(direct, 1);
        w[k * planes] -= planes == 2 ? even - odd : even + odd;
        if (planes == 2 || count == 2)
            w[planes == 2 ? 2 * k + 1 : end + k] -= EVERY_OTHER(other, 0) + EVERY_OTHER(other, 1);
    }
}

INLINE void subtract_with(int planes, int64_t count, const real *by, const real *x, real *y) {
    int64_t length = count * planes, whole = length / FRONT_LANES * FRONT_LANES;
    subtract_vectors(planes, whole, by, x, y, 0, 0);
    for (int64_t i = whole; i < length; i++)
        y[i] -= by[0] * x[i] + (planes == 1 ? 0 : i & 1 ? by[1] * x[i - 1] : -by[1] * x[i + 1]);
}

static void forward(trapezoid t, int count, real *w) {
    t.planes == 2 ? forward_with(2, 1, t, w)
    : count == 2  ? forward_with(1, 2, t, w)
                  : forward_with(1, 1, t, w);
}

static void backward(trapezoid t, int count, real *w) {
    t.planes == 2 ? backward_with(2, 1, t, w)
    : count == 2  ? backward_with(1, 2, t, w)
                  : backward_with(1, 1, t, w);
}

static void subtract(int planes, int64_t count, const real *by, const real *x, real *y) {
    planes == 1 ? subtract_with(1, count, by, x, y) : subtract_with(2, count, by, x, y);
}

const front_kernels FRONT_KERNELS = {forward, backward, subtract};
