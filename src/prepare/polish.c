#include "prepare/polish.h"

#include "dense/dense.h"
#include "prepare/coordinates.h"

/* The pole stands this share of the value away from it, which treats all its copies alike. A value
 * counts as at least that share of a typical one. */
static const double OFFSET = 1e-6;
enum { STEPS = 4 };
/* For a simple value y^H B x settles to within this share; for a defective one it keeps falling. */
static const double SETTLED = 0.01;
/* A value that moves by more than this many times its error estimate has become another one. */
static const double FURTHEST_MOVE = 10;
/* A move of less than this share of the value, and of the gap to the next, changes no rank. */
static const double HARMLESS_MOVE = 1e-4;
enum { MOST_FAILURES = 2 }; /* after which the other pairs are left as they are */

/* One pair in the working coordinates. The left vector is w, with w^T A = value w^T B. */
typedef struct {
    given_problem *p;
    int64_t n;
    cplx value, *x, *w, *r, *bx;
} triple;

static cplx bilinear(int64_t n, const cplx *w, const cplx *x) {
    cplx sum = 0;
    for (int64_t i = 0; i < n; i++)
        sum += w[i] * x[i];
    return sum;
}

/* Moves the value to the two-sided Rayleigh quotient, and sets r. Returns w^T B x. */
static cplx update_value(triple *t) {
    const given_problem *p = t->p;
    csr_multiply(&p->a.stored, 2, (double *)t->x, (double *)t->r, 0, t->n);
    if (p->user_b)
        csr_multiply(&p->b.stored, 2, (double *)t->x, (double *)t->bx, 0, t->n);
    else
        memcpy(t->bx, t->x, sizeof *t->x * (size_t)t->n);
    cplx overlap = bilinear(t->n, t->w, t->bx), change = 0;
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t i = 0; i < t->n; i++)
            t->r[i] -= (pass ? change : t->value) * t->bx[i];
        change = pass ? change : bilinear(t->n, t->w, t->r) / overlap;
    }
    t->value += change;
    return overlap;
}

/* |w|^T |M| |x|, with the identity for a matrix that has no arrays. */
static double magnitudes(const triple *t, const csr *m) {
    double sum = 0;
    for (int64_t i = 0; i < t->n; i++) {
        double row = m->offsets ? 0 : cabs(t->x[i]);
        for (int64_t q = m->offsets ? m->offsets[i] : 0; m->offsets && q < m->offsets[i + 1]; q++)
            row += csr_abs(m, q) * cabs(t->x[m->columns[q]]);
        sum += cabs(t->w[i]) * row;
    }
    return sum;
}

/* To first order: what the residual, and one rounding error in each entry, do to the value. */
static double error_bound(const triple *t, cplx overlap) {
    double sum = DBL_EPSILON *
                 (magnitudes(t, &t->p->a.stored) + cabs(t->value) * magnitudes(t, &t->p->b.stored));
    for (int64_t i = 0; i < t->n; i++)
        sum += cabs(t->w[i]) * cabs(t->r[i]);
    return sum / cabs(overlap);
}

/* x is corrected by a solve with its residual, so the factors' own errors do not enter it. *error
 * is infinite if no first-order estimate holds. */
static rfks_status iterate_inversely(triple *t, rfks_result *result, double *error) {
    given_problem *p = t->p;
    sparse_lu *lu = &p->lu.lu;
    bool singular;
    cplx overlap = 0, before = 0;
    *error = INFINITY;
    result->factorizations++;
    TRY(lu_factorize(lu, SPARE_POLE,
                     t->value + OFFSET * fmax(cabs(t->value), OFFSET * p->working.typical_ratio),
                     &singular));
    for (int64_t i = 0; i < t->n; i++)
        t->w[i] = conj(t->x[i]);
    for (int step = 0; step < STEPS && !singular; step++, result->solves += 2) {
        if (step > 0 && p->user_b) {
            memcpy(t->r, t->w, sizeof *t->w * (size_t)t->n);
            csr_multiply_transposed(&p->b.stored, t->r, t->w);
        }
        TRY(lu_solve_complex(lu, SPARE_POLE, true, t->w));
        dense_normalize(t->n, t->w);
        before = cabs(overlap);
        overlap = update_value(t);
        if (step + 1 == STEPS)
            break;
        TRY(lu_solve_complex(lu, SPARE_POLE, false, t->r));
        for (int64_t i = 0; i < t->n; i++)
            t->x[i] += t->r[i];
        dense_normalize(t->n, t->x);
    }
    if (cabs(cabs(overlap) - before) < SETTLED * cabs(overlap))
        *error = error_bound(t, overlap);
    return RFKS_OK;
}

static bool needs_polish(const given_problem *p, const rfks_result *result, int j) {
    const working_problem *w = &p->working;
    const rfks_eigenvalue *e = &result->values[j];
    double scale = w->value_unit * problem_value_scale(w, 0);
    return !e->converged ||
           e->error > trusted_error(w->options, cabs(result_value(result, j)), scale);
}

/* The old value was ranked among others that may be as wrong as it was, so the distance that it has
 * moved stays in its estimate, unless no other is near. */
static rfks_status polish_pair(triple *t, rfks_result *result, int j, double gap) {
    const given_problem *p = t->p;
    rfks_eigenvalue *e = &result->values[j];
    cplx *vector = &AT(result->right, t->n, 0, j), old = result_value(result, j);
    double unit = p->working.value_unit, error, residual, mass;
    t->value = old / unit;
    given_to_working(p, vector, t->x);
    TRY(iterate_inversely(t, result, &error));
    cplx value = t->value * unit;
    double moved = cabs(value - old);
    bool paired = result->real && cimag(old) != 0;
    if (!(moved <= FURTHEST_MOVE * e->error) || (paired && !(cimag(value) > 0)))
        return RFKS_OK;
    given_from_working(p, t->x, t->r, RFKS_RIGHT);
    given_residual(p, t->x, value, &residual, &mass);
    bool converged = residual <= given_bound(p, result, value, mass);
    if (!converged && !(residual < e->residual && !e->converged)) { /* the old pair stays */
        e->error = e[paired].error = fmin(e->error, unit * error + moved);
        return RFKS_OK;
    }
    bool harmless = moved < HARMLESS_MOVE * fmin(cabs(value), gap);
    error = isfinite(error) ? fmax(unit * error, harmless ? 0 : moved) : e->error + moved;
    *e = (rfks_eigenvalue){creal(value), cimag(value), residual, error, e->condition, converged};
    memcpy(vector, t->x, sizeof *vector * (size_t)t->n);
    if (paired) {
        e[1] = *e;
        e[1].im = -e->im;
        conjugate_into_next(vector, t->n);
    }
    return RFKS_OK;
}

rfks_status given_polish(const working_problem *problem, rfks_result *result, double budget,
                         verdict *found) {
    rfks_status status = RFKS_OK;
    given_problem *p = problem->judge_context;
    sparse_lu *lu = &p->lu.lu;
    int needy = 0, failures = 0;
    for (int j = 0; j < result->count; j++)
        needy += needs_polish(p, result, j);
    if (!needy || LEAST_FACTOR_TIME * (double)problem->entries > budget ||
        lu_analyse(lu) != RFKS_OK || lu->cost.factor_time > budget)
        return RFKS_OK;
    triple t = {.p = p, .n = result->n};
    TRY(result_fetch_vectors(result, p->error));
    TRY(ALLOCATE(t.x, 4 * t.n, p->error));
    t.w = t.x + t.n;
    t.r = t.w + t.n;
    t.bx = t.r + t.n;
    bool converged = true;
    for (int j = 0; j < result->count; j++) {
        if (!result_mirrors(result, j) && failures < MOST_FAILURES && needs_polish(p, result, j)) {
            TRY_OR_CLEAN(polish_pair(&t, result, j, found->gap));
            failures += needs_polish(p, result, j);
        }
        converged &= result->values[j].converged != 0;
    }
    if (converged)
        found->excess = found->doubt = 0;
done:
    lu_release(lu, SPARE_POLE);
    free(t.x);
    return status == RFKS_ERROR_MEMORY ? RFKS_OK : status; /* the pairs are no worse than before */
}
