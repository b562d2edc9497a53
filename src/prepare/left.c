#include "prepare/left.h"

#include "dense/dense.h"
#include "prepare/coordinates.h"
#include "solve/inverse.h"

/* The pole stands this share of the value away from it: far enough to treat all its copies alike,
 * which share the pole. A value counts as at least the second share of a typical one. */
static const double OFFSET = 1e-8, LEAST_SIZE = 1e-5;
enum { STEPS = 3 };

bool left_vector_fits(const given_problem *p, const rfks_result *result, int j, const cplx *y,
                      double allowed, cplx *work) {
    int64_t n = result->n;
    cplx value = result_value(result, j);
    pencil_residual(p->user_a, p->user_b, true, value, y, work, work + n);
    double mass = dense_norm(n, work + n);
    return dense_norm(n, work) <= given_bound(p, result, value, mass) + allowed * mass;
}

/* *pole is the one that is factorised, or NaN. */
static rfks_status find_one(given_problem *p, const inverse_iteration *t, rfks_result *result,
                            int j, cplx *pole, cplx *y, cplx *work, bool *good) {
    int64_t n = result->n;
    cplx value = result_value(result, j), own = value / p->working.value_unit;
    double offset = OFFSET * fmax(cabs(own), LEAST_SIZE * problem_pole_scale(&p->working));
    bool singular = false;
    if (!(cabs(*pole - own) <= 2 * offset)) {
        result->factorizations++;
        TRY(linear_set_shift(t->solver, *pole = own + offset, &singular));
    }
    if (!(*good = !singular))
        return RFKS_OK;
    given_to_working(p, &AT(result->right, n, 0, j), y);
    for (int step = 0; step < STEPS; step++)
        TRY(inverse_step(t, own, y, step > 0 ? work : NULL));
    result->solves += STEPS;
    given_from_working(p, y, work, RFKS_LEFT);
    *good = left_vector_fits(p, result, j, y, ERROR_MARGIN * result->values[j].error, work);
    return RFKS_OK;
}

static bool is_affordable(given_problem *p, const rfks_result *result) {
    int poles = 0;
    for (int j = 0; j < result->count; j++)
        poles += !result_mirrors(result, j);
    if (!p->solvers || result->factorizations + (result->evidence == EVIDENCE_DENSE) == 0 ||
        p->solvers->analyse(p->solvers, NULL) != RFKS_OK)
        return false;
    return result->evidence == EVIDENCE_DENSE ||
           poles * p->solvers->cost.factor_time <= result->work;
}

rfks_status find_left_by_solves(given_problem *p, rfks_result *result) {
    rfks_status status;
    int64_t n = result->n;
    cplx *left = NULL, *work = NULL, pole = NAN;
    bool good = true;
    if (!is_affordable(p, result))
        return RFKS_OK;
    inverse_iteration t = {
        NULL, {2, true, .accuracy = ONE_PASS}, &p->a.stored, p->user_b ? &p->b.stored : NULL};
    TRY_OR_CLEAN(p->solvers->open(p->solvers, &t.solver));
    TRY_OR_CLEAN(ALLOCATE(left, n * result->count, p->error));
    TRY_OR_CLEAN(ALLOCATE(work, 2 * n, p->error));
    for (int j = 0; j < result->count && good; j++)
        if (result_mirrors(result, j))
            conjugate_into_next(&AT(left, n, 0, j - 1), n);
        else if (watch_says_stop(p->working.options->watch, "left vectors",
                                 (double)j / result->count))
            good = false;
        else
            TRY_OR_CLEAN(find_one(p, &t, result, j, &pole, &AT(left, n, 0, j), work, &good));
    if (good) {
        result->left = left;
        left = NULL;
    }
done:
    linear_free(t.solver);
    free(left);
    free(work);
    return status;
}
