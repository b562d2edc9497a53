/* The build defines the table's name, FRONT_KERNELS. */
#include "cpu/front.h"

#define INLINE static inline __attribute__((always_inline))
#define PARTNERS(v) ((vector){(v)[1], (v)[0], (v)[3], (v)[2]})

typedef double vector __attribute__((vector_size(8 * FRONT_LANES), aligned(8), may_alias));

/* Doubles between a load and the prefetch ahead of it: what memory delivers in its latency. */
enum { AHEAD = 320 };

INLINE void subtract_vectors(int planes, int64_t length, const double *by, const double *x,
                             double *y, int ahead) {
    double re = by[0], im = planes == 2 ? by[1] : 0;
    vector cross = {-im, im, -im, im};
    for (int64_t i = 0; i < length; i += FRONT_LANES) {
        vector v = *(const vector *)(x + i), result = *(vector *)(y + i) - re * v;
        if (ahead)
            __builtin_prefetch(x + i + ahead);
        if (planes == 2)
            result -= cross * PARTNERS(v);
        *(vector *)(y + i) = result;
    }
}

INLINE void forward_with(int planes, trapezoid t, double *w) {
    int64_t end = padded_length(planes, t.rows);
    for (int64_t k = 0; k < t.pivots; k++) {
        int64_t start = line_start(planes, k);
        subtract_vectors(planes, end - start, w + k * planes, t.lines, w + start, AHEAD);
        t.lines += end - start;
    }
}

/* Each line is read from its end, so that only its last product waits for the line before. */
INLINE void backward_with(int planes, trapezoid t, double *w) {
    int64_t end = padded_length(planes, t.rows);
    const double *next = t.lines + t.length;
    for (int64_t k = t.pivots - 1; k >= 0; k--) {
        vector direct = {0}, cross = {0};
        for (int64_t i = end - FRONT_LANES; i >= line_start(planes, k); i -= FRONT_LANES) {
            next -= FRONT_LANES;
            __builtin_prefetch(next - AHEAD);
            vector v = *(const vector *)next, x = *(const vector *)(w + i);
            direct += v * x;
            if (planes == 2)
                cross += PARTNERS(v) * x;
        }
        double even = direct[0] + direct[2], odd = direct[1] + direct[3];
        w[k * planes] -= planes == 2 ? even - odd : even + odd;
        if (planes == 2)
            w[2 * k + 1] -= (cross[0] + cross[2]) + (cross[1] + cross[3]);
    }
}

INLINE void subtract_with(int planes, int64_t count, const double *by, const double *x, double *y) {
    int64_t length = count * planes, whole = length / FRONT_LANES * FRONT_LANES;
    subtract_vectors(planes, whole, by, x, y, 0);
    for (int64_t i = whole; i < length; i++)
        y[i] -= by[0] * x[i] + (planes == 1 ? 0 : i & 1 ? by[1] * x[i - 1] : -by[1] * x[i + 1]);
}

static void forward(trapezoid t, double *w) {
    t.planes == 1 ? forward_with(1, t, w) : forward_with(2, t, w);
}

static void backward(trapezoid t, double *w) {
    t.planes == 1 ? backward_with(1, t, w) : backward_with(2, t, w);
}

static void subtract(int planes, int64_t count, const double *by, const double *x, double *y) {
    planes == 1 ? subtract_with(1, count, by, x, y) : subtract_with(2, count, by, x, y);
}

const front_kernels FRONT_KERNELS = {forward, backward, subtract};
