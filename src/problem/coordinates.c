/* Vectors on their way between the caller's problem and the working one. What comes back is judged
 * by the caller's matrices alone. */
#include "problem/coordinates.h"

#include "dense/dense.h"

/* The Perron bound must fall within this share of the gap to the next value. */
static const double PERRON_SLACK = 0.01;
/* Negative entries of a unit vector up to this size are its errors, and the bound is worth trying.
 */
static const double PERRON_NOISE = 1e-6;

/* One vector on its way. Entry i is scaled by exp(sign log_scale[i] - top). */
typedef struct {
    const prepared *p;
    const double *log_scale; /* or NULL */
    double sign, top;
    cplx *x, *work, factor, value;
    struct {
        _Alignas(64) double sum, largest;
        int64_t place;
    } parts[MOST_ROW_PARTS];
} passage;

/* The logarithm of the largest scaled entry. It is seldom needed, as |x_i| <= 1. */
static double log_largest(const passage *t, const cplx *x, int64_t n, bool permuted) {
    double top = -INFINITY;
    for (int64_t i = 0; t->log_scale && i < n; i++) {
        double exponent = t->sign * t->log_scale[permuted ? user_row(t->p, i) : i];
        if (exponent > top && abs2(x[i]) > 0)
            top = fmax(top, exponent + 0.5 * log(abs2(x[i])));
    }
    return top;
}

static cplx scaled(const passage *t, cplx entry, int64_t row) {
    return t->log_scale && abs2(entry) > 0 ? entry * exp(t->sign * t->log_scale[row] - t->top)
           : t->log_scale                  ? 0
                                           : entry;
}

rfks_status prepared_set_start(prepared *p, const cplx *vectors, int64_t count) {
    int64_t n = p->a.stored.n;
    int planes = p->a.stored.planes, columns = 0;
    cplx *x;
    free(p->start);
    p->start = NULL;
    p->problem.start_count = 0;
    if (count == 0)
        return RFKS_OK;
    TRY(ALLOCATE(p->start, 2 * n * count, p->error));
    TRY(ALLOCATE(x, n, p->error));
    for (int64_t j = 0; j < count; j++) {
        bool imaginary = false, conjugate = j > 0 && planes == 1;
        for (int64_t i = 0; i < n; i++) {
            x[i] = AT(vectors, n, i, j);
            imaginary |= cimag(x[i]) != 0;
            conjugate = conjugate && x[i] == conj(AT(vectors, n, i, j - 1));
        }
        dense_normalize(n, x);
        passage t = {.p = p, .log_scale = p->log_scale, .sign = -1};
        t.top = log_largest(&t, x, n, false);
        for (int64_t i = 0; i < n; i++)
            x[i] = scaled(&t, x[i], i);
        dense_normalize(n, x);
        for (int part = 0; !conjugate && part <= (planes == 1 && imaginary); part++, columns++)
            for (int64_t i = 0; i < n; i++)
                scalar_set(p->start, planes, columns * n + i,
                           part ? cimag(x[user_row(p, i)]) : x[user_row(p, i)]);
    }
    free(x);
    p->problem.start = p->start;
    p->problem.start_count = columns;
    return RFKS_OK;
}

static void scatter_rows(void *context, int part, int64_t first, int64_t last) {
    passage *t = context;
    double sum = 0, largest = 0;
    for (int64_t i = first; i < last; i++) {
        int64_t row = user_row(t->p, i);
        double square = abs2(t->work[row] = scaled(t, t->x[i], row));
        sum += square;
        if (square > largest) {
            largest = square;
            t->parts[part].place = row;
        }
    }
    t->parts[part].sum = sum;
    t->parts[part].largest = largest;
}

static void multiply_rows(void *context, int part, int64_t first, int64_t last) {
    const passage *t = context;
    double re = creal(t->factor), im = cimag(t->factor);
    (void)part;
    for (int64_t i = first; i < last; i++)
        t->x[i] = CMPLX(re * creal(t->work[i]) - im * cimag(t->work[i]),
                        re * cimag(t->work[i]) + im * creal(t->work[i]));
}

/* Into the caller's coordinates, with unit length and a largest entry that is real and positive. */
static void restore_vector(const prepared *p, cplx *x, cplx *work, rfks_side side) {
    int64_t n = p->user_a->n;
    bool own_rows = side == RFKS_LEFT && p->log_rows;
    passage t = {.p = p,
                 .log_scale = own_rows ? p->log_rows : p->log_scale,
                 .sign = side == RFKS_LEFT && !own_rows ? -1 : 1,
                 .x = x,
                 .work = work};
    t.top = log_largest(&t, x, n, true);
    team_rows(n, scatter_rows, &t);
    double sum = 0;
    int best = 0;
    for (int part = 0; part < row_parts(n); part++) {
        sum += t.parts[part].sum;
        best = t.parts[part].largest > t.parts[best].largest ? part : best;
    }
    int64_t largest = t.parts[best].place;
    t.factor = conj(work[largest]) / cabs(work[largest]) / sqrt(sum);
    team_rows(n, multiply_rows, &t);
    x[largest] = creal(x[largest]);
}

/* The residual in the first n entries of the work, and B x in the next. */
static void residual_rows(void *context, int part, int64_t first, int64_t last) {
    const passage *t = context;
    const csr *a = t->p->user_a, *b = t->p->user_b;
    const cplx *bx = b ? t->work + a->n : t->x;
    (void)part;
    csr_multiply(a, 2, (const double *)t->x, (double *)t->work, first, last);
    if (b)
        csr_multiply(b, 2, (const double *)t->x, (double *)(t->work + a->n), first, last);
    for (int64_t i = first; i < last; i++)
        t->work[i] -= t->value * bx[i];
}

/* If no off-diagonal entry is negative, the rightmost eigenvalue is real, and in an irreducible
 * matrix no other has a positive vector. Asking for a bound on it that falls well inside the gap
 * makes sure that x is not positive by an accident of its errors. */
static bool perron_holds(const prepared *p, const cplx *x, double value, double gap, double *work) {
    const rfks_options *o = p->problem.options;
    int sign = o->which == WHICH_SR ? -1 : 1;
    if (o->k > 1 || o->which > WHICH_SR || options_have_threshold(o) || p->blocks.count != 1 ||
        p->user_profile.off_diagonal != sign)
        return false;
    double negative = 0;
    for (int64_t i = 0; i < p->user_a->n; i++) {
        work[i] = fmax(fabs(creal(x[i])), DBL_MIN / DBL_EPSILON);
        negative = fmax(negative, -creal(x[i]));
    }
    if (negative > PERRON_NOISE)
        return false;
    double slack = gap > 0 ? PERRON_SLACK * gap : trusted_error(o, fabs(value), 0);
    return perron_bound_holds(p->user_a, sign, sign * value, slack, work);
}

rfks_status prepared_judge(const eigenproblem *problem, rfks_result *result, double gap,
                           verdict *found) {
    const prepared *p = problem->judge_context;
    int64_t n = result->n;
    cplx *r;
    TRY(ALLOCATE(r, p->user_b ? 2 * n : n, p->error));
    for (int j = 0; j < result->count; j++) {
        rfks_eigenvalue *e = &result->values[j];
        cplx *x = &AT(result->right, n, 0, j), *bx = p->user_b ? r + n : x;
        restore_vector(p, x, r, RFKS_RIGHT);
        if (result->left)
            restore_vector(p, &AT(result->left, n, 0, j), r, RFKS_LEFT);
        e->re *= problem->value_unit;
        e->im *= problem->value_unit;
        e->error *= problem->value_unit;
        cplx value = result_value(result, j);
        result->matvecs++;
        team_rows(n, residual_rows, &(passage){.p = p, .x = x, .work = r, .value = value});
        e->residual = dense_norm(n, r);
        double bound = stopping_bound(problem->options, result,
                                      cabs(value) * (p->user_b ? dense_norm(n, bx) : 1),
                                      p->user_profile.norm + cabs(value) * p->user_mass_norm);
        e->converged = e->residual <= bound;
        if (!e->converged)
            found->excess = fmax(found->excess, fmin(e->residual / bound, DBL_MAX));
        found->perron = result->count == 1 && e->converged &&
                        perron_holds(p, x, e->re, gap * problem->value_unit, (double *)r);
    }
    free(r);
    return RFKS_OK;
}
