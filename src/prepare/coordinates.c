/* Vectors on their way between the caller's problem and the working one. What comes back is judged
 * by the caller's matrices alone. */
#include "prepare/coordinates.h"

#include "dense/dense.h"

/* Negative entries of a unit vector up to this size are its errors, and the bound is worth trying.
 */
static const double PERRON_NOISE = 1e-6;

/* One vector on its way. Entry i is scaled by exp(sign log_scale[i] - top). */
typedef struct {
    const given_problem *p;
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

static int64_t given_rows(const given_problem *p) {
    return p->user_a ? p->user_a->n : p->a.stored.n;
}

void given_to_working(const given_problem *p, const cplx *from, cplx *to) {
    int64_t n = p->a.stored.n;
    passage t = {.p = p, .log_scale = p->log_scale, .sign = -1};
    t.top = log_largest(&t, from, given_rows(p), false);
    for (int64_t i = 0; i < n; i++)
        to[i] = scaled(&t, from[user_row(p, i)], user_row(p, i));
    dense_normalize(n, to);
}

rfks_status given_set_start(given_problem *p, const cplx *vectors, int64_t count) {
    int64_t n = given_rows(p), own = p->a.stored.n;
    int planes = p->a.stored.planes, columns = 0;
    cplx *x;
    free(p->start);
    p->start = NULL;
    p->working.start_count = 0;
    if (count == 0)
        return RFKS_OK;
    TRY(ALLOCATE(p->start, 2 * n * count, p->error));
    TRY(ALLOCATE(x, 2 * n, p->error));
    for (int64_t j = 0; j < count; j++) {
        bool imaginary = false, conjugate = j > 0 && planes == 1;
        for (int64_t i = 0; i < n; i++) {
            x[i] = AT(vectors, n, i, j);
            imaginary |= cimag(x[i]) != 0;
            conjugate = conjugate && x[i] == conj(AT(vectors, n, i, j - 1));
        }
        dense_normalize(n, x);
        given_to_working(p, x, x + n);
        for (int part = 0; !conjugate && part <= (planes == 1 && imaginary); part++, columns++)
            for (int64_t i = 0; i < own; i++)
                scalar_set(p->start, planes, columns * own + i, part ? cimag(x[n + i]) : x[n + i]);
    }
    free(x);
    p->working.start = p->start;
    p->working.start_count = columns;
    return RFKS_OK;
}

static void scatter_rows(void *context, int part, int64_t first, int64_t last) {
    passage *t = context;
    double sum = 0, largest = 0;
    for (int64_t i = first; i < last; i++) {
        int64_t row = user_row(t->p, i);
        double square = abs2(t->work == t->x ? t->x[i] : (t->work[row] = scaled(t, t->x[i], row)));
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

void given_from_working(const given_problem *p, cplx *x, cplx *work, rfks_side side) {
    int64_t n = p->user_a->n;
    bool own_rows = side == RFKS_LEFT && p->log_rows;
    passage t = {.p = p,
                 .log_scale = own_rows ? p->log_rows : p->log_scale,
                 .sign = side == RFKS_LEFT && !own_rows ? -1 : 1,
                 .x = x,
                 .work = p->order || p->log_scale ? work : x};
    t.top = log_largest(&t, x, n, true);
    team_rows(n, scatter_rows, &t);
    double sum = 0;
    int best = 0;
    for (int part = 0; part < row_parts(n); part++) {
        sum += t.parts[part].sum;
        best = t.parts[part].largest > t.parts[best].largest ? part : best;
    }
    int64_t largest = t.parts[best].place;
    t.factor = conj(t.work[largest]) / cabs(t.work[largest]) / sqrt(sum);
    team_rows(n, multiply_rows, &t);
    x[largest] = creal(x[largest]);
}

/* Rows of A x - value B x and of B x, a run at a time, so that neither is ever stored. */
static void residual_rows(void *context, int part, int64_t first, int64_t last) {
    enum { RUN = 256 };
    passage *t = context;
    const csr *a = t->p->user_a, *b = t->p->user_b;
    const double re = creal(t->value), im = cimag(t->value);
    cplx ax[RUN], own[RUN];
    for (int64_t row = first; row < last; row += RUN) {
        int count = (int)MIN(RUN, last - row);
        const cplx *bx = b ? own : t->x + row;
        csr_multiply_run(a, t->x, ax, row, count);
        if (b)
            csr_multiply_run(b, t->x, own, row, count);
        for (int i = 0; i < count; i++)
            ax[i] -=
                CMPLX(re * creal(bx[i]) - im * cimag(bx[i]), re * cimag(bx[i]) + im * creal(bx[i]));
        t->parts[part].sum = hypot(t->parts[part].sum, dense_norm(count, ax));
        t->parts[part].largest = hypot(t->parts[part].largest, b ? dense_norm(count, bx) : 0);
    }
}

void given_residual(const given_problem *p, cplx *x, cplx value, double *residual, double *mass) {
    int64_t n = p->user_a->n;
    passage t = {.p = p, .x = x, .value = value};
    team_rows(n, residual_rows, &t);
    *residual = 0;
    *mass = p->user_b ? 0 : 1;
    for (int part = 0; part < row_parts(n); part++) {
        *residual = hypot(*residual, t.parts[part].sum);
        *mass = hypot(*mass, t.parts[part].largest);
    }
}

double given_bound(const given_problem *p, const rfks_result *result, cplx value, double mass) {
    return stopping_bound(p->working.options, result, cabs(value) * mass,
                          p->user_profile.norm + cabs(value) * p->user_mass_norm);
}

/* Turns pair j into the caller's, and measures |A x - lambda B x| and |B x|. */
static rfks_status measure_pair(const given_problem *p, rfks_result *result, int j, cplx *work,
                                double *residual, double *mass) {
    int64_t n = result->n;
    cplx *x = &AT(result->right, n, 0, j), value = result_value(result, j);
    const caller_frame frame = {
        p->user_a, p->user_b, p->order, p->log_scale, {p->user_profile.norm, p->user_mass_norm}};
    if (result->resident)
        return result->resident->restore(result->resident, &frame, j, value, residual, mass);
    if (result->left)
        given_from_working(p, &AT(result->left, n, 0, j), work, RFKS_LEFT);
    if (result_mirrors(result, j)) { /* with the figures of the one before */
        conjugate_into_next(x - n, n);
        return RFKS_OK;
    }
    given_from_working(p, x, work, RFKS_RIGHT);
    given_residual(p, x, value, residual, mass);
    return RFKS_OK;
}

/* If no off-diagonal entry is negative, any positive vector bounds the real parts. The eigenvector
 * gives a bound that ties with its value, unless there is a value further right. A bound that is
 * any looser proves nothing: the vector may be positive only by its errors where another mode
 * lives.
 */
static rfks_status try_perron(const given_problem *p, const rfks_result *result, double *work,
                              bool *holds) {
    const rfks_options *o = p->working.options;
    int sign = o->which == WHICH_SR ? -1 : 1;
    if (result->count != 1 || !result->values[0].converged || o->k > 1 || o->which > WHICH_SR ||
        options_have_threshold(o) || p->blocks.count != 1 || p->user_profile.off_diagonal != sign)
        return RFKS_OK;
    double value = sign * result->values[0].re, negative = 0;
    double slack = perron_slack(o, value, p->user_profile.typical_norm);
    double row_sum = sign > 0 ? p->user_profile.right : -p->user_profile.left;
    const perron_trial trial = perron_plan(sign, value, slack, row_sum);
    if (result->resident)
        return result->resident->perron(result->resident, &trial, PERRON_NOISE, holds);
    for (int64_t i = 0; i < result->n; i++) {
        work[i] = pow(MAX(fabs(creal(result->right[i])), DBL_MIN / DBL_EPSILON), trial.power);
        negative = MAX(negative, -creal(result->right[i]));
    }
    *holds = negative <= PERRON_NOISE && perron_bound_holds(p->user_a, &trial, work);
    return RFKS_OK;
}

rfks_status given_judge(const working_problem *problem, rfks_result *result, verdict *found) {
    rfks_status status;
    const given_problem *p = problem->judge_context;
    double residual = 0, mass = 1;
    cplx *work;
    TRY(ALLOCATE(work, result->n, p->error));
    for (int j = 0; j < result->count; j++) {
        rfks_eigenvalue *e = &result->values[j];
        e->re *= problem->value_unit;
        e->im *= problem->value_unit;
        e->error *= problem->value_unit;
        result->matvecs++;
        TRY_OR_CLEAN(measure_pair(p, result, j, work, &residual, &mass));
        double bound = given_bound(p, result, result_value(result, j), mass);
        e->residual = residual;
        e->converged = residual <= bound;
        if (!e->converged)
            found->excess = fmax(found->excess, fmin(residual / bound, DBL_MAX));
    }
    status = try_perron(p, result, (double *)work, &found->perron);
done:
    free(work);
    return status;
}
