/* The attempts at a stored problem. One is made, and if it falls short the table below says which
 * comes next. Within an iterative attempt, iteration/ladder.c does the same for the expansions. */
#include "route/route.h"

#include "model/reuse.h"
#include "prepare/coordinates.h"
#include "prepare/energy.h"
#include "prepare/polish.h"
#include "prepare/singular.h"
#include "prepare/staircase.h"
#include "route/device.h"
#include "route/direct.h"
#include "route/lapack.h"
#include "route/prices.h"

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Up to this many times the limit, LAPACK takes over from an iteration that fails or is slow. */
enum { LAST_RESORT = 10 };
/* An analysed LU has a sure price, and the constrained filter has not. So the LU is left for it
 * only if that promises to be this many times as fast. */
static const double FILTER_DOUBT = 2;

typedef enum {
    BY_ENERGY, /* a proof that nothing lies right of the threshold */
    BY_LAPACK,
    BY_ITERATION,   /* on the whole problem: by products, or by a sparse LU */
    BY_CONSTRAINTS, /* on the velocities of a saddle point: the constrained filter */
    METHODS
} method;

/* How an attempt ended. */
typedef enum {
    FINISHED,     /* with an answer, an error, or at a limit of the caller's */
    WANTS_LU,     /* the iteration has handed over, */
    WANTS_FILTER, /* likewise, */
    WANTS_LAPACK, /* and likewise */
    UNPROVEN,     /* the energy may grow */
    SINGULAR,     /* no shift gave a regular matrix */
    STAGNATED,    /* the pairs did not converge */
    UNDECIDED     /* they did, but some value may have been missed */
} outcome;

typedef struct {
    given_problem *p;
    const rfks_options *options;
    const rfks_matrix *matrix;
    rfks_result *result;
    int64_t dense_limit;

    /* What the next attempt is: */
    method method;
    bool balance;

    /* What the earlier ones have left: */
    handover handover;
    bool tried[METHODS];
    /* For a saddle point: why the LU, or the constrained filter, cannot be had; or empty. */
    rfks_error no_lu, no_filter;
    rfks_status lu_status;
    double analysed_price; /* of the LU; 0 before its analysis */
} route;

static bool fits_lapack(const given_problem *p, int64_t limit) {
    if (p->user_b)
        return p->user_a->n <= limit;
    return direct_is_affordable(&p->blocks, (int)MIN(limit, INT32_MAX));
}

/* ---- When a turn applies ---- */

static bool may_pin(const route *r) {
    return r->p->user_b && r->p->working.shifted;
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static bool was_balanced(const route *r) {
    const given_problem *p = r->p;
    return r->balance &&
           (p->user_b ? r->method == BY_LAPACK || p->working.needs_lu : p->log_scale != NULL);
}

/* Within a pseudospectrum a solve loses every digit, where a product loses none. */
static bool lu_was_optional(const route *r) {
    return !r->tried[BY_LAPACK] && !r->p->lu_has_failed && r->result->factorizations > 0 &&
           !r->p->user_b && r->options->factorize == FACTORIZE_AUTO &&
           is_outer_end((spectrum_end)r->options->which);
}

static bool lu_is_allowed(const route *r) {
    return r->options->factorize != FACTORIZE_OFF && r->options->method == METHOD_RFKS;
}

static bool lu_is_open(const route *r) {
    return lu_is_allowed(r) && !r->no_lu.message[0];
}

static bool lu_is_left(const route *r) {
    return r->method == BY_CONSTRAINTS && lu_is_open(r);
}

/* Products find interior values so slowly that they are used only where there is nothing else. */
static bool filter_is_open(const route *r) {
    const rfks_options *o = r->options;
    return r->p->flow.levels > 0 && !r->no_filter.message[0] && o->factorize != FACTORIZE_ON &&
           cimag(o->sigma) == 0 &&
           (!lu_is_allowed(r) || (o->which != WHICH_SM && o->which != WHICH_SI && !o->band.given));
}

static bool iteration_is_untried(const route *r) {
    return !r->tried[BY_ITERATION] && !r->tried[BY_CONSTRAINTS];
}

static bool lapack_is_untried(const route *r) {
    const rfks_options *o = r->options;
    return !r->tried[BY_LAPACK] && fits_lapack(r->p, r->dense_limit * LAST_RESORT) &&
           (o->max_time == 0 || lapack_price(r->p) < 1e9 * o->max_time); /* it cannot be stopped */
}

/* A GPU that was asked for is used, however small n is; LAPACK takes over only where it fails. */
static bool is_small(const route *r) {
    return r->options->device < 0 && fits_lapack(r->p, r->dense_limit);
}

/* LAPACK says more of a small pencil, as it names the values on the line. */
static bool proof_is_worth_trying(const route *r) {
    const rfks_options *o = r->options;
    return options_have_threshold(o) && o->method == METHOD_RFKS && o->search &&
           (o->polynomial.degree == 2 || !is_small(r));
}

/* ---- What it does ---- */

static rfks_status turn_to(route *r, method next) {
    r->method = next;
    r->balance = r->options->balance;
    return RFKS_OK;
}

static rfks_status take_lapack(route *r) {
    return turn_to(r, BY_LAPACK);
}

static rfks_status take_iteration(route *r) {
    const rfks_reuse *last = r->options->reuse;
    bool took_lu = last && last->took_lu && lu_is_allowed(r);
    r->p->working.lu_first = took_lu;
    bool filtered = !took_lu && filter_is_open(r) &&
                    (!lu_is_allowed(r) || constrained_price(r->p->flow, r->p->working.options->k) <
                                              lu_price(r->p->flow));
    return turn_to(r, filtered ? BY_CONSTRAINTS : BY_ITERATION);
}

static rfks_status take_lu(route *r) {
    if (r->handover.failure != RFKS_OK)
        error_format(&r->no_filter, "%s", r->handover.reason);
    if (r->method == BY_ITERATION)
        r->p->working.needs_lu = r->handover.reason;
    return turn_to(r, BY_ITERATION);
}

static rfks_status take_filter(route *r) {
    r->lu_status = r->handover.failure;
    r->analysed_price = r->handover.price;
    if (r->lu_status != RFKS_OK)
        error_format(&r->no_lu, "%s", r->handover.reason);
    return turn_to(r, BY_CONSTRAINTS);
}

static rfks_status pin(route *r) {
    bool pinned;
    TRY(pin_null_vectors(r->p, &pinned));
    return pinned ? RFKS_OK : refuse_singular_pencil(r->p->error);
}

static rfks_status drop_balance(route *r) {
    r->balance = false;
    return RFKS_OK;
}

static rfks_status drop_lu(route *r) {
    r->p->lu_has_failed = true;
    return turn_to(r, r->method);
}

/* ---- The turns: the first that answers the outcome and applies is taken ---- */

typedef struct {
    outcome outcome;
    bool (*applies)(const route *); /* NULL: always */
    rfks_status (*take)(route *);
    const char *action;
} turn;

static const turn turns[] = {
    {WANTS_LU, NULL, take_lu, "a sparse LU"},
    {WANTS_FILTER, NULL, take_filter, "the constrained filter"},
    {WANTS_LAPACK, NULL, take_lapack, "LAPACK"},
    {UNPROVEN, is_small, take_lapack, "LAPACK"},
    {UNPROVEN, NULL, take_iteration, "the iteration"},
    {SINGULAR, may_pin, pin, "fixing an unknown for each null vector that A and B have in common"},
    {STAGNATED, lu_is_left, take_lu, "a sparse LU"},
    {STAGNATED, was_balanced, drop_balance, "the same without balancing"},
    {STAGNATED, lu_was_optional, drop_lu, "the same without a factorisation"},
    {STAGNATED, iteration_is_untried, take_iteration, "the iteration"},
    {STAGNATED, lapack_is_untried, take_lapack, "LAPACK"},
    {UNDECIDED, lu_is_left, take_lu, "a sparse LU"},
    {UNDECIDED, iteration_is_untried, take_iteration, "the iteration"},
    {UNDECIDED, lapack_is_untried, take_lapack, "LAPACK"},
};

static const turn *next_turn(const route *r, outcome last) {
    for (const turn *t = turns; t < turns + COUNT(turns); t++)
        if (t->outcome == last && (!t->applies || t->applies(r)))
            return t;
    return NULL;
}

/* ---- One attempt ---- */

/* For a pencil that nothing can solve. Each way that is closed is named with its cause. */
static rfks_status refuse(const route *r) {
    const given_problem *p = r->p;
    if (r->no_lu.message[0])
        error_format(p->error, "a factorisation is needed, but %.200s", r->no_lu.message);
    else
        error_format(p->error, "%s; that needs the method rfks and a factorisation",
                     p->mass_fault.message);
    if (r->no_filter.message[0])
        error_format(p->error, "%s; and the constrained filter cannot serve, as %s",
                     p->error->message, r->no_filter.message);
    return r->no_lu.message[0] ? r->lu_status : RFKS_ERROR_INPUT;
}

static rfks_status set_up_constraints(route *r) {
    given_problem *p = r->p;
    rfks_status status = given_find_saddle(p);
    if (status == RFKS_ERROR_INPUT) {
        r->handover = (handover){HANDOVER_TO_LU, p->error->message, .failure = status};
        return RFKS_OK;
    }
    TRY(status);
    TRY(given_constrain(p));
    if (lu_is_open(r))
        p->working.lu_price = fmax(lu_price(p->flow), r->analysed_price);
    return RFKS_OK;
}

static rfks_status set_up_whole(route *r) {
    given_problem *p = r->p;
    working_problem *w = &p->working;
    if (r->method == BY_ITERATION && p->mass_fault.message[0] && !lu_is_open(r))
        return refuse(r);
    if (p->flow.levels > 0 && !p->pins)
        TRY(pin_free_pressures(p));
    TRY(given_transform(p, r->balance, r->method == BY_ITERATION));
    w->polish = w->shifted && !r->options->paper ? given_polish : NULL;
    w->bound_radius = p->user_b ? given_bound_radius : NULL;
    w->lu_needs_handover = p->user_b && !w->needs_lu; /* only then is a pencil balanced */
    w->lu_price = 0;
    w->filter_price = !filter_is_open(r) ? 0
                      : r->tried[BY_CONSTRAINTS]
                          ? INFINITY
                          : FILTER_DOUBT * constrained_price(p->flow, p->working.options->k);
    return RFKS_OK;
}

static rfks_status try_proof(route *r) {
    energy_proof proof = prove_by_energy(r->p, r->options->right_of, r->result);
    r->result->line_unexamined = proof == NONE_BEYOND;
    r->result->energy_in_doubt = proof == IN_DOUBT;
    if (proof == NO_PROOF || proof == IN_DOUBT)
        return RFKS_OK;
    r->result->real = r->p->user_a->planes == 1 && (!r->p->user_b || r->p->user_b->planes == 1);
    return result_make_empty(r->result, r->p->user_a->n, EVIDENCE_ENERGY, r->p->error);
}

static rfks_status attempt(route *r) {
    given_problem *p = r->p;
    const rfks_options *o = r->options;
    r->handover = (handover){0};
    if (r->method == BY_ENERGY)
        return try_proof(r);
    TRY(r->method == BY_CONSTRAINTS ? set_up_constraints(r) : set_up_whole(r));
    r->tried[r->method] = true;
    if (r->handover.to != NO_HANDOVER)
        return RFKS_OK;
    p->working.judge = given_judge;
    p->working.prove_tie = o->method == METHOD_RFKS ? given_prove_tie : NULL;
    p->working.judge_context = p;
    p->working.lapack_price = o->device < 0 && lapack_is_untried(r) ? lapack_price(p) : 0;
    if (r->method == BY_LAPACK)
        return dense_solve(p, r->result);
    TRY(given_set_start(p, o->start, o->start_count));
    rfks_status status = run_on_best_device(p, r->matrix, r->result, &r->handover);
    if (status != RFKS_ERROR_MEMORY || r->method != BY_ITERATION || !r->no_filter.message[0])
        return status;
    return FAIL(p->error, status, "%.300s; and the constrained filter cannot serve, as %s",
                p->error->message, r->no_filter.message);
}

static outcome outcome_of(const route *r, rfks_status status) {
    static const outcome wishes[] = {[HANDOVER_TO_LU] = WANTS_LU,
                                     [HANDOVER_TO_FILTER] = WANTS_FILTER,
                                     [HANDOVER_TO_LAPACK] = WANTS_LAPACK};
    const rfks_result *result = r->result;
    if (status != RFKS_OK)
        return r->p->lu.base.never_regular ? SINGULAR : FINISHED;
    if (r->method == BY_ENERGY)
        return result->evidence == EVIDENCE_ENERGY ? FINISHED : UNPROVEN;
    if (r->handover.to != NO_HANDOVER)
        return wishes[r->handover.to];
    if (result->stop != RFKS_STOP_CONVERGED)
        return result->stop == RFKS_STOP_STAGNATED ? STAGNATED : FINISHED;
    return result_is_undecided(result, r->options->search) ? UNDECIDED : FINISHED;
}

rfks_status solve_stored(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    route r = {.p = p, .options = o, .matrix = matrix, .result = result};
    if (o->dense_limit)
        r.dense_limit = MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k);
    TRY(proof_is_worth_trying(&r) ? turn_to(&r, BY_ENERGY)
        : is_small(&r)            ? take_lapack(&r)
                                  : take_iteration(&r));
    for (;;) {
        rfks_status status = attempt(&r);
        outcome last = outcome_of(&r, status);
        const turn *next = next_turn(&r, last);
        if (!next && o->reuse && is_outer_end((spectrum_end)o->which) && !o->band.given)
            o->reuse->took_lu = status == RFKS_OK && r.method == BY_ITERATION &&
                                !p->lu_has_failed && p->lu.lu.slots[BASE_POLE].factors &&
                                o->factorize == FACTORIZE_AUTO;
        if (!next)
            return status;
        NOTE(o, result, "%s; next: %s",
             last == SINGULAR    ? "the pencil is singular"
             : last == UNPROVEN  ? "definiteness proves nothing"
             : last == STAGNATED ? "that stagnated"
             : last == UNDECIDED ? "that left the search undecided"
                                 : r.handover.reason,
             next->action);
        TRY(next->take(&r));
    }
}
