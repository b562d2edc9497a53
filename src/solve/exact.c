#include "solve/exact.h"

#include <cblas.h>

/* Refinement ends once the relative error that is left is below this. */
static const double FULL_ACCURACY = 1e-12;
enum { MOST_ROUNDS = 12 };
static const double ENTRY_TIME = 3; /* nanoseconds for a real entry of a residual */

typedef struct {
    linear_solver base;
    const csr *a, *b;
    cplx shift;
    bool needless; /* the first solve at this shift needed no correction */
    void *work[2];
} exact_solver;

typedef struct {
    double sum, error;
} long_sum;

static inline void add_product(long_sum *s, double x, double y) {
    double product = x * y, sum = s->sum + product, taken = sum - s->sum;
    s->error += fma(x, y, -product) + (s->sum - (sum - taken)) + (product - taken);
    s->sum = sum;
}

/* Row i of M x, correct to rounding however its terms cancel. */
static inline __attribute__((always_inline)) cplx row_product(const csr *m, int64_t i,
                                                              const double *x, int lanes) {
    long_sum parts[2] = {{0}};
    if (!m)
        return scalar_get(x, lanes, i);
    for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
        const double *entry = m->values + q * m->planes, *own = x + (int64_t)m->columns[q] * lanes;
        for (int l = 0; l < lanes; l++)
            add_product(&parts[l], entry[0], own[l]);
        for (int l = 0; m->planes == 2 && lanes == 2 && l < 2; l++)
            add_product(&parts[l], l ? entry[1] : -entry[1], own[1 - l]);
    }
    return CMPLX(parts[0].sum + parts[0].error, parts[1].sum + parts[1].error);
}

typedef struct {
    const exact_solver *t;
    int lanes;
    const double *b, *x;
} equation;

static inline __attribute__((always_inline)) void rows_of(const equation *e, int lanes,
                                                          int64_t first, int64_t last) {
    const exact_solver *t = e->t;
    for (int64_t i = first; i < last; i++)
        scalar_set(t->work[0], lanes, i,
                   scalar_get(e->b, lanes, i) + row_product(t->a, i, e->x, lanes) -
                       t->shift * row_product(t->b, i, e->x, lanes));
}

static void residual_rows(void *context, int part, int64_t first, int64_t last) {
    const equation *e = context;
    (void)part;
    rows_of(e, e->lanes, first, last);
}

/* The same with the processor's own instruction for fma, which is ten times as fast as a call. */
#ifdef __x86_64__
__attribute__((target("fma")))
#endif
static void
fused_residual_rows(void *context, int part, int64_t first, int64_t last) {
    const equation *e = context;
    (void)part;
    if (e->lanes == 1)
        rows_of(e, 1, first, last);
    else
        rows_of(e, 2, first, last);
}

/* Each round leaves the same share of the error, which two corrections in a row show. */
static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    exact_solver *t = (exact_solver *)s;
    const solve_request once = {q.lanes, false, .accuracy = ONE_PASS};
    int length = (int)s->space.rows * q.lanes;
    double entries = (double)(csr_entries(t->a) + (t->b ? csr_entries(t->b) : 0));
    if (q.adjoint || q.accuracy == ONE_PASS || t->needless)
        return linear_solve(s->inner, q, b, x, report);
    TRY(space_reserve(&s->space, 2, COUNT(t->work), t->work));
    TRY(linear_solve(s->inner, once, b, x, report));
    double size = cblas_dnrm2(length, x, 1), last = size, left = size;
    for (int round = 0; round < MOST_ROUNDS && left > fmax(q.accuracy, FULL_ACCURACY) * size;
         round++) {
        team_rows(s->space.rows, cpu_supports(ISA_AVX2) ? fused_residual_rows : residual_rows,
                  &(equation){t, q.lanes, b, x});
        report->work += ENTRY_TIME * entries * q.lanes * t->a->planes;
        TRY(linear_solve(s->inner, once, t->work[0], t->work[1], report));
        double change = cblas_dnrm2(length, t->work[1], 1);
        if (round > 0 && !(change < last))
            break;
        cblas_daxpy(length, 1, t->work[1], 1, x, 1);
        t->needless = round == 0 && change < FULL_ACCURACY * size;
        left = change * (change / last);
        last = change;
    }
    report->error = left / size;
    return RFKS_OK;
}

static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    ((exact_solver *)s)->shift = shift;
    ((exact_solver *)s)->needless = false;
    TRY(linear_shift_inner(s, shift, singular));
    s->space.pairs = false;
    return RFKS_OK;
}

rfks_status with_exact_residuals(linear_solver *inner, const csr *a, const csr *b,
                                 linear_solver **created) {
    static const linear_table table = {set_shift, .solve = solve};
    TRY(linear_wrap(sizeof(exact_solver), &table, inner, created));
    ((exact_solver *)*created)->a = a;
    ((exact_solver *)*created)->b = b;
    return RFKS_OK;
}
