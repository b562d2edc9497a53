/* The build defines REAL and the function's name SPARSE_KERNEL, and picks the instruction set. */
#include <stddef.h>

#include "cpu/gather.h"
#include "cpu/step.h"

#define INLINE static inline __attribute__((always_inline))
#define EACH(r, count) _Pragma("GCC unroll 8") for (int64_t r = 0; (r) < (count); (r)++)

/* Rows go in runs, so that the weighted sums are plain loops over what is in the first cache. */
enum { RUN = 128 };
/* Entries by which a scattered strip is fetched ahead; the hardware does too little of that. */
enum { AHEAD = 512 };

typedef REAL quad __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL))));
typedef REAL pair __attribute__((vector_size(2 * sizeof(REAL)), aligned(sizeof(REAL))));

/* The compiler keeps no wider vector than this in registers. A slot is one or two of them. */
typedef REAL wide __attribute__((vector_size(32), aligned(sizeof(REAL))));
enum { WIDTH = sizeof(wide) / sizeof(REAL), PER_SLOT = STRIP_ROWS / WIDTH };

INLINE void add_gathered(wide *sum, const wide *values, const REAL *x, const int32_t *at) {
#ifdef __AVX2__
    const wide v = (wide)gather_by_blends(x, at);
#else
    wide v = {0};
    EACH (r, WIDTH)
        v[r] = x[at[r]];
#endif
    *sum += *values * v;
}

/* These multiply `count` strips. With one lane, the rows of a strip are the lanes of a vector. */
static void multiply_one(const strip_matrix *m, const void *in, int64_t first, int count,
                         void *out) {
    const REAL *x = in;
    const int32_t *at = m->columns + m->strips[first].column;
    for (int64_t s = 0; s < count; s++) {
        wide sums[PER_SLOT] = {0};
        for (int64_t slot = m->strips[first + s].slot; slot < m->strips[first + s + 1].slot;
             slot++) {
            const wide *values = (const wide *)m->values + slot * PER_SLOT;
            if (m->heads[slot] >= 0) {
                EACH (v, PER_SLOT)
                    sums[v] += values[v] * ((const wide *)(x + m->heads[slot]))[v];
                continue;
            }
            EACH (v, PER_SLOT)
                add_gathered(&sums[v], &values[v], x, at + v * WIDTH);
            at += STRIP_ROWS;
        }
        EACH (v, PER_SLOT)
            ((wide *)out)[s * PER_SLOT + v] = sums[v];
    }
}

#define MULTIPLY(name, type)                                                                       \
    static void name(const strip_matrix *m, const void *in, int64_t first, int count, void *out) { \
        const type *x = in;                                                                        \
        const int32_t *at = m->columns + m->strips[first].column;                                  \
        for (const strip *s = m->strips + first; s < m->strips + first + count; s++) {             \
            type sums[STRIP_ROWS] = {0};                                                           \
            for (int64_t slot = s->slot; slot < s[1].slot; slot++) {                               \
                const REAL *values = (const REAL *)m->values + slot * STRIP_ROWS;                  \
                const int64_t head = m->heads[slot];                                               \
                if (head >= 0) {                                                                   \
                    EACH (r, STRIP_ROWS)                                                           \
                        sums[r] += values[r] * x[head + r];                                        \
                    continue;                                                                      \
                }                                                                                  \
                __builtin_prefetch(values + AHEAD);                                                \
                __builtin_prefetch(at + AHEAD);                                                    \
                EACH (r, STRIP_ROWS)                                                               \
                    sums[r] += values[r] * x[at[r]];                                               \
                at += STRIP_ROWS;                                                                  \
            }                                                                                      \
            EACH (r, STRIP_ROWS)                                                                   \
                ((type *)out)[(s - m->strips - first) * STRIP_ROWS + r] = sums[r];                 \
        }                                                                                          \
    }

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type. */
MULTIPLY(multiply_two, pair)
MULTIPLY(multiply_four, quad)
/* NOLINTEND(bugprone-macro-parentheses) */

/* A term, with its weights repeated over a whole vector. */
typedef struct {
    const REAL *data;
    wide direct, cross;
} wide_term;

INLINE wide_term widen(const sparse_term *term, int lanes) {
    wide_term w = {term->data, {0}, {0}};
    EACH (r, WIDTH) {
        w.direct[r] = (REAL)term->weight.direct[r % lanes];
        w.cross[r] = lanes > 1 ? (REAL)term->weight.cross[r % lanes] : 0;
    }
    return w;
}

INLINE void add_term(wide *sum, const wide_term *term, const REAL *at, int lanes) {
    const wide x = *(const wide *)at;
    *sum += term->direct * x;
    wide partners = {0};
    EACH (r, WIDTH)
        partners[r] = x[r ^ 1];
    if (lanes > 1)
        *sum += term->cross * partners;
}

INLINE void run_rows(const sparse_step *s, int64_t first, int64_t last, int lanes) {
    const wide_term own = widen(&s->x, lanes);
    wide_term terms[SPARSE_TERMS];
    int count = 0;
    for (; count < SPARSE_TERMS && s->terms[count].data; count++)
        terms[count] = widen(&s->terms[count], lanes);
    for (; first < last; first += RUN) {
        REAL product[RUN * BUNDLE_LANES];
        int64_t rows = last - first < RUN ? last - first : RUN, i = 0, base = first * lanes;
        if (s->matrix)
            (lanes == 1   ? multiply_one
             : lanes == 2 ? multiply_two
                          : multiply_four)(s->matrix, s->x.data, first / STRIP_ROWS,
                                           (int)((rows + STRIP_ROWS - 1) / STRIP_ROWS), product);
        for (; i + WIDTH <= rows * lanes; i += WIDTH) {
            wide sum = {0};
            if (s->matrix)
                add_term(&sum, &own, product + i, lanes);
            for (int t = 0; t < count; t++)
                add_term(&sum, &terms[t], terms[t].data + base + i, lanes);
            *(wide *)((REAL *)s->y + base + i) = sum;
        }
        REAL tail[WIDTH] = {0}; /* y may be a term, whose partner lanes are still to be read */
        for (int64_t j = i; j < rows * lanes; j++)
            for (int t = s->matrix ? -1 : 0; t < count; t++) {
                const wide_term *term = t < 0 ? &own : &terms[t];
                const REAL *x = t < 0 ? product : term->data + base;
                /* NOLINTNEXTLINE(clang-analyzer-core.*): the strips have covered these rows. */
                REAL direct = term->direct[j - i] * x[j], partner = lanes > 1 ? x[j ^ 1] : 0;
                tail[j - i] += direct + term->cross[j - i] * partner;
            }
        for (int64_t j = i; j < rows * lanes; j++)
            ((REAL *)s->y)[base + j] = tail[j - i];
    }
}

void SPARSE_KERNEL(const sparse_step *step, int64_t first, int64_t last) {
    if (step->lanes == 1)
        run_rows(step, first, last, 1);
    else if (step->lanes == 2)
        run_rows(step, first, last, 2);
    else
        run_rows(step, first, last, BUNDLE_LANES);
}
