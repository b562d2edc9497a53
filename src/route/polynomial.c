#include "route/polynomial.h"

#include "dense/dense.h"
#include "factor/lu.h"
#include "model/working_problem.h"
#include "prepare/boundary.h"
#include "prepare/linearize.h"
#include "prepare/multipliers.h"
#include "prepare/penalties.h"
#include "route/warnings.h"
#include "route/whole.h"

/* Times gamma: places where a regular polynomial will hardly be singular at all three. */
static const double TRIAL_SHIFTS[][2] = {{TRIAL_SHIFT, 0}, {-0.0371, 0.0137}, {13.7, 31.7}};
/* A mode with more than this share of its length on the lone rows is theirs. */
static const double BOUNDARY_SHARE = 1e-3;

static rfks_status check_regular(const linearization *l, rfks_result *result, rfks_error *error) {
    rfks_status status = RFKS_OK;
    sparse_lu lu = lu_of(&l->a.stored, &l->b.stored, NULL, error);
    bool regular = false;
    for (int j = 0; j < COUNT(TRIAL_SHIFTS) && status == RFKS_OK && !regular; j++) {
        result->factorizations++;
        status = is_regular_at(&lu.family, l->gamma * scalar_get(TRIAL_SHIFTS[j], 2, 0),
                               SINGULAR_ERROR, &regular);
    }
    lu_free(&lu);
    TRY(status);
    return regular ? RFKS_OK
                   : FAIL(error, RFKS_ERROR_INPUT,
                          "the polynomial is singular for every lambda, so its eigenvalues are not "
                          "defined; some unknown may be in no equation, or have no mass, damping "
                          "or stiffness");
}

/* Returns the residual of the unit vector x, whose largest entry is real and positive. */
static double extract(const linearization *l, cplx value, bool ends, const cplx *whole, cplx *x,
                      cplx *work) {
    linearization_vector(l, value, ends, whole, x);
    dense_normalize(l->n, x);
    turn_largest_real(l->n, x);
    polynomial_apply(l->q, value, PLAIN, x, work, work + l->n);
    return dense_norm(l->n, work);
}

/* Turns pair j into the polynomial's. The vectors close up in place, and `work` has room for three.
 */
static void restore_pair(const linearization *l, const rfks_options *o, rfks_result *r, int j,
                         cplx *work) {
    int64_t n = l->n;
    rfks_eigenvalue *e = &r->values[j];
    cplx value = result_value(r, j), *whole = &AT(r->right, r->n, 0, j), *x = work + 2 * n, overlap;
    double size = 0;
    e->residual = extract(l, value, false, whole, x, work);
    if (cabs(value) > l->gamma) {
        bool ends = !(extract(l, value, true, whole, x, work) > e->residual);
        e->residual = extract(l, value, ends, whole, x, work);
    }
    memcpy(&AT(r->right, n, 0, j), x, sizeof *x * (size_t)n);
    for (int power = l->q.degree; power >= 0; power--)
        size = cabs(value) * size + l->norms[power];
    e->converged &=
        e->residual <= fmax(o->tol, FLOOR_FACTOR * o->floor_growth * DBL_EPSILON) * size;
    if (!e->converged && r->stop == RFKS_STOP_CONVERGED)
        r->stop = RFKS_STOP_STAGNATED;
    if (!r->left)
        return;
    cplx *y = memmove(&AT(r->left, n, 0, j), &AT(r->left, r->n, 0, j), sizeof *y * (size_t)n);
    dense_normalize(n, y);
    polynomial_apply(l->q, value, DERIVATIVE, x, work, work + n);
    dense_multiply(true, 1, 1, (int)n, y, (int)n, work, (int)n, &overlap, 1);
    e->condition = 1 / cabs(overlap);
}

static void restore_penalties(const penalties *p, rfks_result *r, cplx *work) {
    for (int j = 0; p->rows && j < r->count; j++) {
        cplx value = result_value(r, j), *x = &AT(r->right, r->n, 0, j);
        penalties_restore(p, RFKS_RIGHT, value, x, work);
        if (r->left)
            penalties_restore(p, RFKS_LEFT, value, &AT(r->left, r->n, 0, j), work);
        polynomial_apply(p->given, value, PLAIN, x, work, work + r->n);
        r->values[j].residual = dense_norm(r->n, work);
    }
    penalties_warn(p, r);
}

static void warn_of_lone_rows(const linearization *l, const rfks_options *o, rfks_result *r) {
    int theirs = 0;
    for (int j = 0; l->lone_count > 0 && j < r->count; j++) {
        double share = 0;
        for (int64_t i = 0; i < l->n; i++)
            share += l->lone[i] ? abs2(AT(r->right, l->n, i, j)) : 0;
        theirs += sqrt(share) > BOUNDARY_SHARE;
    }
    warn_of_boundary_values(theirs, l->lone_count, o, r);
}

/* A start vector does not tell its eigenvalue, so its links begin at zero. */
static rfks_status pad_start(const linearization *l, const multipliers *joints, rfks_options *o,
                             rfks_error *error) {
    const cplx *given = o->start;
    int64_t rows = o->start_rows;
    o->start_rows = l->a.stored.n;
    TRY(ALLOCATE(o->start, o->start_rows * o->start_count, error));
    for (int64_t j = 0; j < o->start_count; j++)
        for (int64_t i = 0; i < l->n; i++)
            AT(o->start, o->start_rows, i, j) = AT(given, rows, multipliers_source(joints, i), j);
    return RFKS_OK;
}

rfks_status solve_polynomial(const rfks_options *o, double started, rfks_result *result,
                             rfks_error *error) {
    rfks_status status;
    linearization l = {0};
    penalties fixed;
    multipliers joints = {0};
    rfks_options own = *o;
    cplx *work = NULL;
    int32_t *caller_rows = NULL;
    own.start = NULL;
    TRY_OR_CLEAN(penalties_tame(o, &fixed, error));
    TRY_OR_CLEAN(multipliers_remove(fixed.tame, &joints, error));
    if (joints.basis.count > 0)
        NOTE(o, result, "%lld constraints are eliminated, with their multipliers",
             (long long)joints.basis.count);
    own.polynomial = joints.reduced;
    TRY_OR_CLEAN(linearize(own.polynomial, o->drop_boundary, &l, error));
    own.mass = &l.b;
    own.k = (int)MIN(o->k, l.a.stored.n);
    own.start = o->start;
    TRY_OR_CLEAN(pad_start(&l, &joints, &own, error));
    TRY_OR_CLEAN(ALLOCATE(caller_rows, l.a.stored.n, error));
    for (int64_t i = 0; i < l.a.stored.n; i++)
        caller_rows[i] = i < l.n ? (int32_t)multipliers_source(&joints, i) : -1;
    own.caller_rows = caller_rows;
    status = solve_whole(&l.a, &own, started, result, error);
    /* The iteration has shown it by its first pole. The other routes take it for granted. */
    if (status == RFKS_ERROR_INPUT ||
        (status == RFKS_OK && result->evidence != EVIDENCE_SEARCH && !o->watch->stop)) {
        rfks_error cause;
        if (check_regular(&l, result, &cause) == RFKS_ERROR_INPUT)
            status = FAIL(error, RFKS_ERROR_INPUT, "%s", cause.message);
    }
    TRY_OR_CLEAN(status);
    TRY_OR_CLEAN(ALLOCATE(work, 3 * polynomial_coefficient(o->polynomial, 0)->n, error));
    for (int j = 0; j < result->count; j++)
        restore_pair(&l, o, result, j, work);
    result->n = l.n;
    warn_of_lone_rows(&l, o, result);
    TRY_OR_CLEAN(multipliers_restore(&joints, result, error));
    restore_penalties(&fixed, result, work);
    if (result->count == own.k && own.k < o->k && !options_have_threshold(o))
        report_shortage(o, result);
done:
    linearization_free(&l);
    multipliers_free(&joints);
    penalties_free(&fixed);
    free(own.start);
    free(work);
    free(caller_rows);
    return status;
}
