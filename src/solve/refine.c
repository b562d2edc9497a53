#include "solve/refine.h"

enum { MOST_ROUNDS = 3, UNWATCHED = -1 };
/* Factors in FP32 may take one round more. They aim at the error that FP64 usually leaves. */
static const double USUAL_ERROR = 2e-15;

typedef struct {
    linear_solver base;
    int rounds;   /* that the watched solve took; UNWATCHED before it */
    double error; /* that it was left with */
    void *work[2];
    bool tries_fp32;
} refinement;

rfks_status refine_once(linear_solver *s, solve_request q, const void *b, void *x,
                        void *const work[2], solve_report *report) {
    TRY(linear_multiply(s, q, x, work[0], report));
    if (b)
        TRY(space_sum(&s->space, q.lanes, times(1, work[0]), times(-1, b), work[0]));
    TRY(linear_solve(s, q, work[0], work[1], report));
    return space_sum(&s->space, q.lanes, times(1, x), times(-1, work[1]), x);
}

static rfks_status backward_error(const linear_solver *s, solve_request q, const void *b, void *x,
                                  double *error) {
    rfks_status status;
    const vector_space *space = &s->space;
    int64_t length = space->rows * q.lanes;
    double *host;
    if (space->on_host)
        return pattern_backward_error(s->entries, q.adjoint, b, x, error, space->be->error);
    TRY(ALLOCATE(host, 2 * length, space->be->error));
    TRY_OR_CLEAN(space_exchange(space, q.lanes, host, (void *)b, true));
    TRY_OR_CLEAN(space_exchange(space, q.lanes, host + length, x, true));
    status =
        pattern_backward_error(s->entries, q.adjoint, host, host + length, error, space->be->error);
done:
    free(host);
    return status;
}

static rfks_status solve_refined(linear_solver *s, solve_request q, const void *b, void *x,
                                 solve_report *report) {
    refinement *t = (refinement *)s;
    const solve_request once = {q.lanes, q.adjoint, .accuracy = ONE_PASS};
    double aim = q.accuracy > 0 ? q.accuracy : STABLE_ERROR, last = INFINITY;
    TRY(linear_solve(s->inner, once, b, x, report));
    if (q.accuracy == ONE_PASS)
        return RFKS_OK;
    for (int round = 0; round != t->rounds; round++) {
        if (t->rounds == UNWATCHED) {
            TRY(backward_error(s, q, b, x, &t->error));
            if (!(t->error > aim && t->error < last / 2 &&
                  round < MOST_ROUNDS + s->inner->rounds_factors)) {
                t->rounds = isnan(t->error) ? UNWATCHED : round; /* a zero b shows nothing */
                s->space.pairs = s->inner->space.pairs && t->rounds == 0;
                break;
            }
            last = t->error;
        }
        TRY(space_reserve(&s->space, 2, COUNT(t->work), t->work));
        TRY(refine_once(s->inner, once, b, x, t->work, report));
    }
    report->error = t->error;
    return RFKS_OK;
}

static rfks_status shift_unwatched(refinement *t, cplx shift, bool rounded, bool *singular) {
    t->rounds = UNWATCHED;
    t->base.inner->rounds_factors = rounded;
    TRY(linear_shift_inner(&t->base, shift, singular));
    t->base.space.pairs = false;
    return RFKS_OK;
}

/* Refinement stalls where the condition number is near that of FP32, as it is beside an eigenvalue.
 * A solver that has met one such shift is likely to meet more. */
static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    refinement *t = (refinement *)s;
    if (t->tries_fp32) {
        solve_report report = {.error = INFINITY};
        TRY(shift_unwatched(t, shift, true, singular));
        if (!*singular)
            TRY(solve_at_random(s, USUAL_ERROR, &report));
        if ((t->tries_fp32 = report.error <= ROUNDING_ERROR))
            return RFKS_OK;
    }
    return shift_unwatched(t, shift, false, singular);
}

rfks_status with_refinement(linear_solver *inner, linear_solver **created) {
    static const linear_table table = {set_shift, .solve = solve_refined};
    TRY(linear_wrap(sizeof(refinement), &table, inner, created));
    ((refinement *)*created)->tries_fp32 = inner->rounds_factors;
    return RFKS_OK;
}

lu_cost cost_in_fp32(lu_cost exact, double factor_share, double pass_share, double product_time) {
    double solve = FP32_PASSES * pass_share * exact.solve_time + (FP32_PASSES - 1) * product_time;
    return (lu_cost){exact.bytes / 2, factor_share * exact.factor_time + 2 * solve, solve};
}

static rfks_status draw(linear_solver *s, void *b, void *spare) {
    double *host;
    if (!s->entries.values)
        return s->table->draw ? s->table->draw(s, b, spare) : draw(s->inner, b, spare);
    TRY(ALLOCATE(host, s->space.rows * s->space.lanes, s->space.be->error));
    pattern_draw(s->entries, host);
    rfks_status status = space_exchange(&s->space, s->space.lanes, host, b, false);
    free(host);
    return status;
}

rfks_status solve_at_random(linear_solver *s, double accuracy, solve_report *report) {
    TRY(space_reserve(&s->space, 2, COUNT(s->staged), s->staged));
    TRY(draw(s, s->staged[0], s->staged[1]));
    return linear_solve(s, (solve_request){s->space.lanes, false, .accuracy = accuracy},
                        s->staged[0], s->staged[1], report);
}

rfks_status measure_error(linear_solver *s, double *error) {
    const vector_space *space = &s->space;
    rfks_status status;
    double solution, change;
    *error = INFINITY;
    TRY(space_reserve(space, 2, COUNT(s->pieces), s->pieces));
    TRY_OR_CLEAN(solve_at_random(s, 0, NULL));
    TRY(space_dot(space, space->lanes, s->staged[1], s->staged[1], &solution));
    if (!isfinite(solution))
        return RFKS_OK;
    TRY_OR_CLEAN(refine_once(s, (solve_request){space->lanes, false, .accuracy = ONE_PASS},
                             s->staged[0], s->staged[1], s->pieces, NULL));
    TRY(space_dot(space, space->lanes, s->pieces[1], s->pieces[1], &change));
    *error = isnan(change) ? INFINITY : sqrt(change / fmax(solution, DBL_MIN));
done:
    return status == RFKS_ERROR_NUMERIC ? RFKS_OK : status;
}

rfks_status is_regular_at(linear_family *family, cplx shift, double limit, bool *regular) {
    rfks_status status;
    linear_solver *s = NULL;
    bool singular;
    double error = INFINITY;
    TRY(family->analyse(family, NULL));
    TRY_OR_CLEAN(family->open(family, &s));
    TRY_OR_CLEAN(linear_set_shift(s, shift, &singular));
    if (!singular)
        status = measure_error(s, &error);
done:
    linear_free(s);
    *regular = error < limit;
    return status;
}
