/* Vectors on their way between the caller's problem and the working one. What comes back is judged
 * by the caller's matrices alone. */
#include "problem/coordinates.h"

#include "dense/dense.h"

/* The Perron bound must fall within this share of the gap to the next value. */
static const double PERRON_SLACK = 0.01;

/* x_i *= exp(sign log_scale_i), up to a common factor that keeps the result in range. */
static void rescale(const prepared *p, cplx *x, int64_t n, double sign) {
    if (p->log_scale) {
        double top = -INFINITY;
        for (int64_t i = 0; i < n; i++) /* the logarithm is seldom needed, as |x_i| <= 1 */
            if (sign * p->log_scale[i] > top && abs2(x[i]) > 0)
                top = fmax(top, sign * p->log_scale[i] + 0.5 * log(abs2(x[i])));
        EACH_ROW (i, n)
            x[i] = abs2(x[i]) > 0 ? x[i] * exp(sign * p->log_scale[i] - top) : 0;
    }
    dense_normalize(n, x);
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
        rescale(p, x, n, -1);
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

/* Into the caller's coordinates, with unit length and a largest entry that is real and positive. */
static void restore_vector(const prepared *p, cplx *x, cplx *work, double sign) {
    int64_t n = p->user_a->n, largest = 0;
    EACH_ROW (i, n)
        work[user_row(p, i)] = x[i];
    rescale(p, work, n, sign);
    double top = 0;
    for (int64_t i = 0; i < n; i++)
        if (abs2(work[i]) > top) {
            top = abs2(work[i]);
            largest = i;
        }
    cplx phase = conj(work[largest]) / cabs(work[largest]);
    EACH_ROW (i, n)
        x[i] = phase * work[i];
    x[largest] = creal(x[largest]);
}

/* If no off-diagonal entry is negative, the rightmost eigenvalue is real, and in an irreducible
 * matrix no other has a positive vector. Asking for a bound on it that falls well inside the gap
 * makes sure that x is not positive by an accident of its errors. */
static bool perron_holds(const prepared *p, const cplx *x, double value, double gap, double *work) {
    const rfks_options *o = p->problem.options;
    int sign = o->which == WHICH_SR ? -1 : 1;
    if (o->k > 1 || o->which == WHICH_LM || p->blocks.count != 1 ||
        p->user_profile.off_diagonal != sign)
        return false;
    for (int64_t i = 0; i < p->user_a->n; i++)
        if (!((work[i] = creal(x[i])) > 0))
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
        restore_vector(p, x, r, 1);
        if (result->left)
            restore_vector(p, &AT(result->left, n, 0, j), r, p->user_b ? 1 : -1);
        e->re *= problem->value_unit;
        e->im *= problem->value_unit;
        e->error *= problem->value_unit;
        cplx value = result_value(result, j);
        result->matvecs++;
        EACH_ROW (i, n) {
            csr_multiply(p->user_a, 2, (double *)x, (double *)r, i, i + 1);
            if (p->user_b)
                csr_multiply(p->user_b, 2, (double *)x, (double *)bx, i, i + 1);
            r[i] -= value * bx[i];
        }
        e->residual = dense_norm(n, r);
        double bound = stopping_bound(problem->options, result,
                                      cabs(value) * (p->user_b ? dense_norm(n, bx) : 1),
                                      p->user_profile.norm + cabs(value) * p->user_mass_norm);
        e->converged = e->residual <= bound;
        if (!e->converged)
            found->excess = fmax(found->excess, fmin(e->residual / bound, DBL_MAX));
        found->perron =
            result->count == 1 && perron_holds(p, x, e->re, gap * problem->value_unit, (double *)r);
    }
    free(r);
    return RFKS_OK;
}
