/* The attempts at a stored problem. One is made, and if it falls short the table below says which
 * comes next. Within an iterative attempt, iteration/ladder.c does the same for the expansions. */
#include "route/route.h"

#include "prepare/coordinates.h"
#include "prepare/polish.h"
#include "prepare/singular.h"
#include "route/device.h"
#include "route/direct.h"
#include "route/lapack.h"

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Up to this many times the limit, LAPACK takes over from an iteration that fails or is slow. */
enum { LAST_RESORT = 10 };
enum { MOST_PINS = 16 }; /* each takes a few factorisations */

/* How an attempt ended. */
typedef enum {
    FINISHED,  /* with an answer, or at a limit of the caller's */
    WANTS_LU,  /* the iteration has handed over */
    TOO_DEAR,  /* it has cost as much as LAPACK would */
    SINGULAR,  /* no shift gave a regular matrix */
    STAGNATED, /* the pairs did not converge */
    UNDECIDED  /* they did, but some value may have been missed */
} outcome;

typedef struct {
    given_problem *p;
    const rfks_options *options;
    const rfks_matrix *matrix;
    rfks_result *result;
    int64_t dense_limit;

    /* What the next attempt is: */
    bool dense, balance;

    /* What the earlier ones have left: */
    handover handover;
    bool crossed; /* from LAPACK to the iteration, or the other way */
    int pins;
} route;

static bool fits_lapack(const given_problem *p, int64_t limit) {
    if (p->user_b)
        return p->user_a->n <= limit;
    return direct_is_affordable(&p->blocks, (int)MIN(limit, INT32_MAX));
}

/* ---- When a turn applies ---- */

static bool may_pin(const route *r) {
    return r->p->user_b && r->p->working.shifted && r->pins < MOST_PINS;
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static bool was_balanced(const route *r) {
    const given_problem *p = r->p;
    return r->balance && (p->user_b ? r->dense || p->working.needs_lu : p->log_scale != NULL);
}

/* Within a pseudospectrum a solve loses every digit, where a product loses none. */
static bool lu_was_optional(const route *r) {
    return !r->crossed && !r->p->lu_has_failed && r->result->factorizations > 0 && !r->p->user_b &&
           r->options->factorize == FACTORIZE_AUTO && is_outer_end((spectrum_end)r->options->which);
}

static bool iteration_is_untried(const route *r) {
    return !r->crossed && r->dense;
}

static bool lapack_is_untried(const route *r) {
    const rfks_options *o = r->options;
    return !r->crossed && !r->dense && fits_lapack(r->p, r->dense_limit * LAST_RESORT) &&
           (o->max_time == 0 || dense_price(r->p) < 1e9 * o->max_time); /* it cannot be stopped */
}

/* ---- What it does ---- */

static rfks_status take_lu(route *r) {
    r->p->working.needs_lu = r->handover.reason;
    return RFKS_OK;
}

static rfks_status pin(route *r) {
    bool pinned;
    r->pins++;
    TRY(pin_null_vector(r->p, &pinned));
    return pinned ? RFKS_OK : refuse_singular_pencil(r->p->error);
}

static rfks_status drop_balance(route *r) {
    r->balance = false;
    return RFKS_OK;
}

static rfks_status drop_lu(route *r) {
    r->p->lu_has_failed = true;
    r->balance = r->options->balance;
    return RFKS_OK;
}

static rfks_status cross_over(route *r) {
    r->crossed = true;
    r->dense = !r->dense;
    r->balance = r->options->balance;
    return RFKS_OK;
}

/* ---- The turns: the first that answers the outcome and applies is taken ---- */

typedef struct {
    outcome outcome;
    bool (*applies)(const route *); /* NULL: always */
    rfks_status (*take)(route *);
    const char *action;
} turn;

static const turn turns[] = {
    {WANTS_LU, NULL, take_lu, "coordinates that suit the LU"},
    {TOO_DEAR, NULL, cross_over, "LAPACK"},
    {SINGULAR, may_pin, pin, "fixing an unknown of a null vector that A and B have in common"},
    {STAGNATED, was_balanced, drop_balance, "the same without balancing"},
    {STAGNATED, lu_was_optional, drop_lu, "the same without a factorisation"},
    {STAGNATED, iteration_is_untried, cross_over, "the iteration"},
    {STAGNATED, lapack_is_untried, cross_over, "LAPACK"},
    {UNDECIDED, iteration_is_untried, cross_over, "the iteration"},
    {UNDECIDED, lapack_is_untried, cross_over, "LAPACK"},
};

static const char *const reasons[] = {[WANTS_LU] = "a factorisation is called for",
                                      [TOO_DEAR] = "the iteration was given up",
                                      [SINGULAR] = "the pencil is singular",
                                      [STAGNATED] = "that stagnated",
                                      [UNDECIDED] = "that left the search undecided"};

static const turn *next_turn(const route *r, outcome last) {
    for (const turn *t = turns; t < turns + COUNT(turns); t++)
        if (t->outcome == last && (!t->applies || t->applies(r)))
            return t;
    return NULL;
}

/* ---- One attempt ---- */

static rfks_status attempt(route *r) {
    given_problem *p = r->p;
    const rfks_options *o = r->options;
    r->handover = (handover){0};
    TRY(given_transform(p, r->balance, !r->dense));
    p->working.judge = given_judge;
    p->working.polish = p->working.shifted && !o->paper ? given_polish : NULL;
    p->working.judge_context = p;
    p->working.lapack_price = lapack_is_untried(r) ? dense_price(p) : 0;
    if (!r->dense && p->working.needs_lu && (!p->working.shifted || o->method != METHOD_RFKS))
        return FAIL(p->error, RFKS_ERROR_INPUT,
                    "%s; that needs the method rfks and a factorisation", p->mass_fault.message);
    /* A pencil is balanced only for the rational method. */
    p->working.lu_needs_handover = p->user_b && !p->working.needs_lu;
    TRY(given_set_start(p, o->start, r->dense ? 0 : o->start_count));
    return r->dense ? dense_solve(p, r->result)
                    : run_on_best_device(p, r->matrix, r->result, &r->handover);
}

static outcome outcome_of(const route *r, rfks_status status) {
    const rfks_result *result = r->result;
    if (status != RFKS_OK)
        return r->p->lu.base.never_regular ? SINGULAR : FINISHED;
    if (r->handover.to != NO_HANDOVER)
        return r->handover.to == HANDOVER_TO_LU ? WANTS_LU : TOO_DEAR;
    if (result->stop != RFKS_STOP_CONVERGED)
        return result->stop == RFKS_STOP_STAGNATED ? STAGNATED : FINISHED;
    bool lacking =
        result->evidence == EVIDENCE_NONE || result->reach_cut_short || result->radius_unknown;
    return lacking && r->options->search ? UNDECIDED : FINISHED;
}

rfks_status solve_stored(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    route r = {.p = p, .options = o, .matrix = matrix, .result = result, .balance = o->balance};
    if (o->dense_limit && o->device < 0) /* a GPU that was asked for is used, however small n is */
        r.dense_limit = MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k);
    r.dense = fits_lapack(p, r.dense_limit);
    for (;;) {
        rfks_status status = attempt(&r);
        outcome last = outcome_of(&r, status);
        const turn *next = next_turn(&r, last);
        if (!next)
            return status;
        NOTE(o, result, "%s; next: %s", reasons[last], next->action);
        TRY(next->take(&r));
    }
}
