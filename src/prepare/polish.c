#include "prepare/polish.h"

#include "dense/dense.h"
#include "prepare/coordinates.h"
#include "solve/inverse.h"

/* The pole stands this share of the value away from it, which treats all its copies alike. A value
 * counts as at least that share of a typical one. */
static const double OFFSET = 1e-6;
enum { STEPS = 4 };
/* For a simple value y^H B x settles to within this share; for a defective one it keeps falling. */
static const double SETTLED = 0.01;
/* A move of less than this share of the value, and of the gap to the next, changes no rank. */
static const double HARMLESS_MOVE = 1e-4;
enum { MOST_FAILURES = 2 }; /* after which the other pairs are left as they are */

/* One value in the working coordinates, with its right and left vectors. B x follows r. */
typedef struct {
    given_problem *p;
    inverse_iteration right;
    int64_t n;
    cplx value, *x, *y, *r;
} triple;

/* Moves the value to the two-sided Rayleigh quotient, and sets r. Returns y^H B x. */
static cplx update_value(triple *t) {
    cplx *bx = t->r + t->n, products[2];
    pencil_residual(t->right.a, t->right.b, false, t->value, t->x, t->r, bx);
    dense_multiply(true, 1, 2, (int)t->n, t->y, (int)t->n, t->r, (int)t->n, products, 1);
    cplx change = products[0] / products[1];
    for (int64_t i = 0; i < t->n; i++)
        t->r[i] -= change * bx[i];
    t->value += change;
    return products[1];
}

/* |y|^T |M| |x|, with the identity for a matrix that has no arrays. */
static double magnitudes(const triple *t, const csr *m) {
    double sum = 0;
    for (int64_t i = 0; i < t->n; i++) {
        double row = m->offsets ? 0 : cabs(t->x[i]);
        for (int64_t q = m->offsets ? m->offsets[i] : 0; m->offsets && q < m->offsets[i + 1]; q++)
            row += csr_abs(m, q) * cabs(t->x[m->columns[q]]);
        sum += cabs(t->y[i]) * row;
    }
    return sum;
}

/* To first order: what the residual, and one rounding error in each entry, do to the value. */
static double error_bound(const triple *t, cplx overlap) {
    double sum = DBL_EPSILON *
                 (magnitudes(t, &t->p->a.stored) + cabs(t->value) * magnitudes(t, &t->p->b.stored));
    for (int64_t i = 0; i < t->n; i++)
        sum += cabs(t->y[i]) * cabs(t->r[i]);
    return sum / cabs(overlap);
}

/* *error is infinite if no first-order estimate holds. */
static rfks_status iterate_inversely(triple *t, rfks_result *result, double *error) {
    inverse_iteration left = t->right;
    bool singular;
    cplx overlap = 0, before = 0;
    *error = INFINITY;
    left.request.adjoint = true;
    result->factorizations++;
    TRY(linear_set_shift(
        left.solver,
        t->value + OFFSET * fmax(cabs(t->value), OFFSET * problem_pole_scale(&t->p->working)),
        &singular));
    memcpy(t->y, t->x, sizeof *t->x * (size_t)t->n);
    for (int step = 0; step < STEPS && !singular; step++) {
        result->solves += step > 0 ? 2 : 1;
        if (step > 0)
            TRY(inverse_step(&t->right, t->value, t->x, t->r));
        TRY(inverse_step(&left, t->value, t->y, step > 0 ? t->r : NULL));
        before = cabs(overlap);
        overlap = update_value(t);
    }
    if (cabs(cabs(overlap) - before) < SETTLED * cabs(overlap))
        *error = error_bound(t, overlap);
    return RFKS_OK;
}

static bool needs_polish(const given_problem *p, const rfks_result *result, int j) {
    const working_problem *w = &p->working;
    const rfks_eigenvalue *e = &result->values[j];
    double scale = w->value_unit * problem_value_scale(w, 0);
    return !e->converged || w->slow_scale > 0 ||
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
    if (p->lu.exact && e->converged) { /* exact solves have done better than these steps can */
        e->error = e[paired].error = isfinite(error) ? fmax(unit * error, moved) : e->error;
        return RFKS_OK;
    }
    if (!(moved <= ERROR_MARGIN * e->error) || (paired && !(cimag(value) > 0)))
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
    *e = (rfks_eigenvalue){creal(value), cimag(value), residual,
                           error,        e->condition, .converged = converged};
    memcpy(vector, t->x, sizeof *vector * (size_t)t->n);
    if (paired) {
        e[1] = *e;
        e[1].im = -e->im;
        conjugate_into_next(vector, t->n);
    }
    return RFKS_OK;
}

/* Leaves the pair as it is, but holds its estimate to what its left vector shows. */
static rfks_status confirm_pair(triple *t, rfks_result *result, int j) {
    rfks_eigenvalue *e = &result->values[j];
    cplx old = result_value(result, j);
    double unit = t->p->working.value_unit, error;
    t->value = old / unit;
    given_to_working(t->p, &AT(result->right, t->n, 0, j), t->x);
    TRY(iterate_inversely(t, result, &error));
    error = fmax(isfinite(error) ? unit * error : 0, fmin(cabs(t->value * unit - old), DBL_MAX));
    e->error = e[result->real && cimag(old) != 0].error = fmax(e->error, error);
    return RFKS_OK;
}

rfks_status given_polish(const working_problem *problem, rfks_result *result, double budget,
                         verdict *found) {
    rfks_status status = RFKS_OK;
    given_problem *p = problem->judge_context;
    linear_family *family = p->solvers;
    int needy = 0, failures = 0;
    for (int j = 0; j < result->count; j++)
        needy += found->misled || needs_polish(p, result, j);
    if (!needy || least_lu_cost((double)p->shape.entries).factor_time > budget ||
        family->analyse(family, NULL) != RFKS_OK || family->cost.factor_time > budget)
        return RFKS_OK;
    triple t = {p,
                {NULL, {2, .accuracy = ONE_PASS}, &p->a.stored, p->user_b ? &p->b.stored : NULL},
                .n = result->n};
    TRY(result_fetch_vectors(result, p->error));
    TRY(ALLOCATE(t.x, 4 * t.n, p->error));
    t.y = t.x + t.n;
    t.r = t.y + t.n;
    TRY_OR_CLEAN(family->open(family, &t.right.solver));
    bool converged = true;
    for (int j = 0; j < result->count; j++) {
        bool goes_on =
            !result_mirrors(result, j) &&
            !watch_says_stop(problem->options->watch, "polishing", (double)j / result->count);
        if (goes_on && found->misled && !needs_polish(p, result, j)) {
            TRY_OR_CLEAN(confirm_pair(&t, result, j));
        } else if (goes_on && failures < MOST_FAILURES && needs_polish(p, result, j)) {
            const rfks_eigenvalue *e = &result->values[j], before = *e;
            TRY_OR_CLEAN(polish_pair(&t, result, j, found->gap));
            failures += !e->converged || (before.converged && e->error == before.error);
        }
        converged &= result->values[j].converged != 0;
    }
    if (converged)
        found->excess = found->doubt = 0;
done:
    linear_free(t.right.solver);
    free(t.x);
    return status == RFKS_ERROR_MEMORY ? RFKS_OK : status; /* the pairs are no worse than before */
}
