/* Runs the planned attempts at a stored problem. */
#include "route/route.h"

#include "lapack/lapack.h"
#include "model/reuse.h"
#include "prepare/coordinates.h"
#include "prepare/energy.h"
#include "prepare/polish.h"
#include "prepare/singular.h"
#include "prepare/slow_modes.h"
#include "prepare/staircase.h"
#include "route/device.h"
#include "route/follow.h"

typedef struct {
    given_problem *p;
    situation situation;
    const rfks_matrix *matrix;
    rfks_result *result;
} route;

static rfks_status try_proof(const route *r, const attempt *a, ending *end) {
    const given_problem *p = r->p;
    energy_proof proof =
        prove_by_energy(p, p->working.options->right_of, a->may_factorize, r->result);
    r->result->line_unexamined = proof == NONE_BEYOND;
    r->result->energy_in_doubt = proof == IN_DOUBT;
    if (proof == NO_PROOF || proof == IN_DOUBT) {
        end->outcome = UNPROVEN;
        return RFKS_OK;
    }
    r->result->real = p->shape.planes == 1;
    return result_make_empty(r->result, p->shape.n, EVIDENCE_ENERGY, p->error);
}

static rfks_status set_up_constraints(given_problem *p, ending *end) {
    rfks_status status = given_find_saddle(p);
    if (status == RFKS_ERROR_INPUT)
        return close_attempt(end, status, p->error);
    TRY(status);
    return given_constrain(p);
}

static rfks_status set_up_whole(given_problem *p, const attempt *a, rfks_result *result,
                                ending *end) {
    working_problem *w = &p->working;
    bool pinned = true;
    if (a->pin)
        TRY(pin_null_vectors(p, &pinned));
    if (!pinned)
        return refuse_singular_pencil(p->error);
    bool told = false;
    if (a->method == BY_PRECONDITIONER && p->user_b && !p->pins)
        TRY(pin_plain_pressure(p, &told));
    if (p->shape.levels > 0 && !p->pins && !told)
        TRY(pin_free_pressures(p));
    rfks_status status = given_transform(p, a);
    if (status == RFKS_ERROR_INPUT && a->method == BY_PRECONDITIONER)
        return close_attempt(end, status, p->error);
    TRY(status);
    if (a->method == BY_LU && a->balance)
        TRY(weigh_slow_modes(p, result));
    w->polish = p->solvers && !w->options->paper ? given_polish : NULL;
    w->bound_radius = p->user_b ? given_bound_radius : NULL;
    return RFKS_OK;
}

static rfks_status run_attempt(void *context, const attempt *a, ending *end) {
    const route *r = context;
    given_problem *p = r->p;
    const rfks_options *o = p->working.options;
    if (a->method == BY_ENERGY)
        return try_proof(r, a, end);
    TRY(a->method == BY_CONSTRAINTS ? set_up_constraints(p, end)
                                    : set_up_whole(p, a, r->result, end));
    if (end->outcome == CLOSED)
        return RFKS_OK;
    p->working.judge = given_judge;
    p->working.prove_tie = o->method == METHOD_RFKS ? given_prove_tie : NULL;
    p->working.judge_context = p;
    TRY(given_set_start(p, o->start, a->method == BY_LAPACK ? 0 : o->start_count));
    rfks_status status = a->method == BY_LAPACK
                             ? dense_solve(p, r->result, end)
                             : run_on_best_device(p, &r->situation, a, r->matrix, r->result, end);
    end->balanced = a->balance && (p->user_b ? a->method == BY_LAPACK || a->method == BY_LU
                                             : p->log_scale != NULL);
    return status;
}

/* Each way that is closed is named with its cause. */
static rfks_status refuse(const given_problem *p, const history *h) {
    const ending *lu = &h->latest[BY_LU], *products = &h->latest[BY_PRODUCTS];
    if (lu->outcome == CLOSED)
        return FAIL(p->error, lu->status, "a factorisation is needed, but %.200s",
                    lu->cause.message);
    if (products->outcome == CLOSED)
        return FAIL(p->error, products->status, "%s", products->cause.message);
    return FAIL(p->error, RFKS_ERROR_INPUT, "%s; that needs the method rfks and a factorisation",
                p->mass_fault.message);
}

rfks_status solve_stored(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    route r = {p,
               {o, p->shape, team_size(), OWN_SOLVES, o->reuse && o->reuse->took_lu, true},
               matrix,
               result};
    history h;
    bool refused;
    rfks_status status = follow_plan(&r.situation, run_attempt, &r, result, &h, &refused);
    if (refused)
        status = refuse(p, &h);
    if ((refused || (status == RFKS_ERROR_MEMORY && h.last.method == BY_LU)) &&
        is_closed(&h, BY_CONSTRAINTS))
        error_format(p->error, "%.300s; and the constrained filter cannot serve, as %s",
                     p->error->message, h.latest[BY_CONSTRAINTS].cause.message);
    if ((refused || (status == RFKS_ERROR_MEMORY && h.last.method == BY_LU)) &&
        is_closed(&h, BY_PRECONDITIONER))
        error_format(p->error, "%.380s; and an incomplete LU cannot serve, as %s",
                     p->error->message, h.latest[BY_PRECONDITIONER].cause.message);
    if (o->reuse && is_outer_end((spectrum_end)o->which) && !o->band.given)
        o->reuse->took_lu = status == RFKS_OK && h.latest[h.last.method].factorized &&
                            o->factorize == FACTORIZE_AUTO;
    return status;
}
