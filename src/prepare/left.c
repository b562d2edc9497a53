#include "prepare/left.h"

#include "dense/dense.h"
#include "prepare/coordinates.h"

/* The pole stands this share of the value away from it: far enough to treat all its copies alike,
 * which share the pole. A value counts as at least the second share of a typical one. */
static const double OFFSET = 1e-8, LEAST_SIZE = 1e-5;
enum { STEPS = 3 };
/* The value is not exact, which leaves a residual of up to this many times its error estimate. */
static const double ERROR_MARGIN = 10;

/* r = (A - value B)^T w. Returns |B^T w|; `work` is as long as w. */
static double transposed_residual(const csr *a, const csr *b, cplx value, const cplx *w, cplx *r,
                                  cplx *work) {
    csr_multiply_transposed(a, w, r);
    if (b)
        csr_multiply_transposed(b, w, work);
    const cplx *mass = b ? work : w;
    for (int64_t i = 0; i < a->n; i++)
        r[i] -= value * mass[i];
    return dense_norm(a->n, mass);
}

/* After the first step w is corrected by a solve with its residual, so the errors of the factors do
 * not enter it. */
static rfks_status iterate(given_problem *p, cplx value, cplx *w, cplx *work) {
    int64_t n = p->a.stored.n;
    TRY(lu_solve_complex(&p->lu.lu, SPARE_POLE, true, w));
    for (int step = 1; step < STEPS; step++) {
        dense_normalize(n, w);
        transposed_residual(&p->a.stored, p->user_b ? &p->b.stored : NULL, value, w, work,
                            work + n);
        TRY(lu_solve_complex(&p->lu.lu, SPARE_POLE, true, work));
        for (int64_t i = 0; i < n; i++)
            w[i] += work[i];
    }
    dense_normalize(n, w);
    return RFKS_OK;
}

static void conjugate(int64_t n, cplx *x) {
    for (int64_t i = 0; i < n; i++)
        x[i] = conj(x[i]);
}

bool left_vector_fits(const given_problem *p, const rfks_result *result, int j, const cplx *y,
                      double allowed, cplx *work) {
    int64_t n = result->n;
    cplx value = result_value(result, j), *w = memcpy(work + 2 * n, y, sizeof *y * (size_t)n);
    conjugate(n, w);
    double mass = transposed_residual(p->user_a, p->user_b, value, w, work, work + n);
    return dense_norm(n, work) <= given_bound(p, result, value, mass) + allowed * mass;
}

/* *pole is the one that is factorised, or NaN. */
static rfks_status find_one(given_problem *p, rfks_result *result, int j, cplx *pole, cplx *y,
                            cplx *work, bool *good) {
    int64_t n = result->n;
    cplx value = result_value(result, j), own = value / p->working.value_unit;
    double offset = OFFSET * fmax(cabs(own), LEAST_SIZE * p->working.typical_ratio);
    bool singular = false;
    if (!(cabs(*pole - own) <= 2 * offset)) {
        result->factorizations++;
        TRY(lu_factorize(&p->lu.lu, SPARE_POLE, *pole = own + offset, &singular));
    }
    if (!(*good = !singular))
        return RFKS_OK;
    given_to_working(p, &AT(result->right, n, 0, j), y);
    conjugate(n, y);
    TRY(iterate(p, own, y, work));
    result->solves += STEPS;
    given_from_working(p, y, work, RFKS_LEFT);
    conjugate(n, y);
    *good = left_vector_fits(p, result, j, y, ERROR_MARGIN * result->values[j].error, work);
    return RFKS_OK;
}

static bool is_affordable(given_problem *p, const rfks_result *result) {
    int poles = 0;
    for (int j = 0; j < result->count; j++)
        poles += !result_mirrors(result, j);
    if (!p->working.shifted || result->factorizations + (result->evidence == EVIDENCE_DENSE) == 0 ||
        lu_analyse(&p->lu.lu) != RFKS_OK)
        return false;
    return result->evidence == EVIDENCE_DENSE || poles * p->lu.lu.cost.factor_time <= result->work;
}

rfks_status find_left_by_solves(given_problem *p, rfks_result *result) {
    rfks_status status;
    int64_t n = result->n;
    cplx *left = NULL, *work = NULL, pole = NAN;
    bool good = true;
    if (!is_affordable(p, result))
        return RFKS_OK;
    for (pole_slot slot = BASE_POLE; slot < POLE_SLOTS; slot++)
        lu_release(&p->lu.lu, slot);
    TRY_OR_CLEAN(ALLOCATE(left, n * result->count, p->error));
    TRY_OR_CLEAN(ALLOCATE(work, 3 * n, p->error));
    for (int j = 0; j < result->count && good; j++)
        if (result_mirrors(result, j))
            conjugate_into_next(&AT(left, n, 0, j - 1), n);
        else
            TRY_OR_CLEAN(find_one(p, result, j, &pole, &AT(left, n, 0, j), work, &good));
    if (good) {
        result->left = left;
        left = NULL;
    }
done:
    lu_release(&p->lu.lu, SPARE_POLE);
    free(left);
    free(work);
    return status;
}
