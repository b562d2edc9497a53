#include "plan/plan.h"

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Up to this many times the limit, LAPACK takes over from an iteration that fails or is slow. */
enum { LAST_RESORT = 10 };
/* An analysed LU has a sure price, and an iteration has not. So the LU is left for one only if that
 * promises to be this many times as fast; or the second number, if its search may fall short. */
static const double FILTER_DOUBT = 2, REACH_DOUBT = 10;
/* Products give way to the preconditioner once they have cost this many times its price, which is
 * that of a flow and says little of other problems. With fewer entries than the second, they are
 * cheap enough to run until they stall. */
static const double PRODUCTS_PATIENCE = 3;
enum { STALLING_ENTRIES = 1000000 };
/* The preconditioned iteration needs this many rows for its bases, and the second for each value.
 */
enum { LEAST_PRECONDITIONED_ROWS = 400, ROWS_PER_VALUE = 20 };
/* Opening NVIDIA's libraries takes about half of this many nanoseconds. */
static const double GPU_WORTHWHILE = 8e8;

static const char *const names[METHODS] = {[BY_ENERGY] = "a proof by energy",
                                           [BY_LAPACK] = "LAPACK",
                                           [BY_PRODUCTS] = "the iteration",
                                           [BY_LU] = "a sparse LU",
                                           [BY_CONSTRAINTS] = "the constrained filter",
                                           [BY_PRECONDITIONER] = "the preconditioned iteration"};

typedef struct {
    const situation *s;
    const rfks_options *o;
    const history *h;
    const ending *last;
    bool lu_has_failed;
} planner;

/* ---- Which ways are open ---- */

static bool may_factorize(const planner *p) {
    return p->s->solves != NO_SOLVES && p->o->factorize <= FACTORIZE_ON && !p->lu_has_failed;
}

/* A caller who names another method gets exactly that. */
static bool lu_is_allowed(const planner *p) {
    return may_factorize(p) && p->o->method == METHOD_RFKS && !p->o->paper;
}

static bool lu_is_open(const planner *p) {
    return lu_is_allowed(p) && !is_closed(p->h, BY_LU);
}

static bool wants_interior(const rfks_options *o) {
    return o->which == WHICH_SM || o->which == WHICH_SI || o->band.given;
}

/* Products find interior values so slowly that they are used only where there is nothing else. */
static bool filter_is_open(const planner *p) {
    return p->s->shape.levels > 0 && !is_closed(p->h, BY_CONSTRAINTS) &&
           p->o->factorize != FACTORIZE_ON && cimag(p->o->sigma) == 0 &&
           !(lu_is_allowed(p) && wants_interior(p->o));
}

/* It is untried, or was left only for a rival that seemed cheaper. */
static bool is_unspent(const planner *p, method m) {
    return !p->h->tried[m] || p->h->latest[m].outcome == OVER_BUDGET;
}

static bool preconditioner_is_open(const planner *p) {
    const rfks_options *o = p->o;
    const problem_shape *shape = &p->s->shape;
    return p->s->has_preconditioner && is_unspent(p, BY_PRECONDITIONER) &&
           o->method == METHOD_RFKS && !o->paper && !o->degree && o->factorize != FACTORIZE_ON &&
           o->which <= WHICH_SR && !o->band.given && shape->planes == 1 &&
           shape->n >= MAX(LEAST_PRECONDITIONED_ROWS, ROWS_PER_VALUE * (int64_t)o->k);
}

/* The cheaper of the two methods that need no LU and no definite B, if either is open. */
static method without_lu(const planner *p) {
    return !preconditioner_is_open(p) ? (filter_is_open(p) ? BY_CONSTRAINTS : NO_METHOD)
           : filter_is_open(p) && !p->h->tried[BY_CONSTRAINTS] &&
                   constrained_price(p->s) < preconditioned_price(p->s)
               ? BY_CONSTRAINTS
               : BY_PRECONDITIONER;
}

static double price_of(const planner *p, method m) {
    return m == BY_CONSTRAINTS ? constrained_price(p->s) : preconditioned_price(p->s);
}

/* As far as that is known before its analysis; 0 if it is not. */
static double lu_forecast(const planner *p) {
    double analysed = fmax(p->h->latest[BY_LU].price, p->h->latest[BY_PRODUCTS].price);
    return fmax(p->s->shape.levels > 0 ? saddle_lu_price(p->s) : 0, analysed);
}

static int64_t dense_limit(const rfks_options *o) {
    return o->dense_limit ? MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k) : 0;
}

/* A GPU that was asked for is used, however small n is; LAPACK takes over only where it fails. */
static bool is_small(const planner *p) {
    return p->o->device < 0 && lapack_fits(&p->s->shape, dense_limit(p->o));
}

/* LAPACK has nothing to show until it ends, so it must fit in the time that is allowed. */
static bool lapack_is_left(const planner *p) {
    const problem_shape *shape = &p->s->shape;
    return !p->h->tried[BY_LAPACK] && lapack_fits(shape, dense_limit(p->o) * LAST_RESORT) &&
           (p->o->max_time == 0 || lapack_price(shape, false) < 1e9 * p->o->max_time);
}

/* LAPACK says more of a small pencil, as it names the values on the line. */
static bool proof_is_worth_trying(const planner *p) {
    const rfks_options *o = p->o;
    return p->s->solves == OWN_SOLVES && options_have_threshold(o) && o->method == METHOD_RFKS &&
           o->search && (o->polynomial.degree == 2 || !is_small(p));
}

static bool iteration_is_untried(const planner *p) {
    return !p->h->tried[BY_PRODUCTS] && !p->h->tried[BY_LU] && !p->h->tried[BY_CONSTRAINTS] &&
           !p->h->tried[BY_PRECONDITIONER];
}

static bool was_lu(const planner *p) {
    return p->h->last.method == BY_LU;
}

static bool was_lapack(const planner *p) {
    return p->h->last.method == BY_LAPACK;
}

static bool lu_is_left(const planner *p) {
    return p->h->last.method >= BY_CONSTRAINTS && lu_is_open(p);
}

/* A search that has cleared the bulk of the spectrum is not repeated at any price. */
static bool lu_is_worth_a_search(const planner *p) {
    return lu_is_left(p) &&
           (!p->last->reached_far || lu_forecast(p) < REACH_DOUBT * preconditioned_price(p->s));
}

static bool preconditioner_is_left(const planner *p) {
    return (p->h->last.method == BY_PRODUCTS || p->h->last.method == BY_CONSTRAINTS) &&
           preconditioner_is_open(p);
}

static bool preconditioner_is_cheaper(const planner *p) {
    return preconditioner_is_left(p) &&
           (!lu_is_open(p) || preconditioned_price(p->s) *
                                      (p->h->last.method == BY_PRODUCTS ? PRODUCTS_PATIENCE : 1) <=
                                  lu_forecast(p));
}

static bool filter_is_left(const planner *p) {
    return p->h->last.method == BY_PRECONDITIONER && is_unspent(p, BY_CONSTRAINTS) &&
           filter_is_open(p);
}

static bool filter_is_cheaper(const planner *p) {
    return filter_is_left(p) && (!lu_is_open(p) || constrained_price(p->s) < lu_forecast(p));
}

static bool products_are_left(const planner *p) {
    return p->h->last.method == BY_PRECONDITIONER && !p->s->shape.needs_solves &&
           is_unspent(p, BY_PRODUCTS);
}

static bool may_pin(const planner *p) {
    return p->s->shape.pencil && !p->o->polynomial.degree && p->s->solves == OWN_SOLVES &&
           may_factorize(p);
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static bool was_balanced(const planner *p) {
    return p->last->balanced;
}

static bool products_were_balanced(const planner *p) {
    return p->h->last.method == BY_PRODUCTS && was_balanced(p);
}

/* Within a pseudospectrum a solve loses every digit, where a product loses none. */
static bool lu_was_optional(const planner *p) {
    return p->last->factorized && !p->h->tried[BY_LAPACK] && !p->s->shape.pencil &&
           !p->s->shape.needs_solves && p->o->factorize == FACTORIZE_AUTO &&
           is_outer_end((spectrum_end)p->o->which);
}

/* ---- The attempts ---- */

/* Who names a filtered method, or any part of a filter, wants to see it run. */
static bool products_are_dear(const rfks_options *o) {
    bool ours = o->method == METHOD_RFKS && !o->paper && !o->degree && o->relax == RELAX_REFINED &&
                o->ellipse == ELLIPSE_FITTED && o->restart_from == RESTART_THICK;
    return !o->cheap_product && (ours || o->method == METHOD_KRYLOV_SCHUR);
}

static attempt by(const planner *p, method m, const char *reason) {
    const situation *s = p->s;
    attempt a = {m, p->o->balance, .may_factorize = may_factorize(p), .reason = reason};
    bool gives_way = lu_is_open(p) && !p->o->degree; /* a filter that is named is kept */
    a.dear_products =
        s->shape.opaque && (products_are_dear(p->o) || (s->shape.pencil && s->solves == NO_SOLVES));
    a.least_lu = least_lu_cost((double)s->shape.entries);
    for (int by_qz = 0; by_qz <= qz_fits(&s->shape) && p->o->device < 0 && lapack_is_left(p);
         by_qz++)
        a.lapack_budget[by_qz] = lapack_price(&s->shape, by_qz);
    if (m == BY_PRODUCTS && gives_way && s->solves == OWN_SOLVES)
        a.lu =
            s->shape.pencil ? END_FOR_LU : TURN_TO_LU; /* a pencil's LU wants other coordinates */
    if (m == BY_PRODUCTS && preconditioner_is_open(p) && s->solves == OWN_SOLVES &&
        s->shape.entries >= STALLING_ENTRIES)
        a.budget = PRODUCTS_PATIENCE * preconditioned_price(s);
    if (m >= BY_CONSTRAINTS && gives_way)
        a.budget = lu_forecast(p);
    if (m == BY_CONSTRAINTS && preconditioner_is_open(p))
        a.budget = fmin(a.budget > 0 ? a.budget : INFINITY, FILTER_DOUBT * preconditioned_price(s));
    method rival = without_lu(p);
    if (m == BY_LU && s->solves == OWN_SOLVES && rival != NO_METHOD)
        a.budget = p->h->tried[rival]
                       ? INFINITY
                       : (s->shape.open_ended ? REACH_DOUBT : FILTER_DOUBT) * price_of(p, rival);
    if (m == BY_LU && a.budget == 0 && p->h->has_values) /* so that a failure only closes it */
        a.budget = INFINITY;
    return a;
}

static attempt take_lapack(const planner *p) {
    return by(p, BY_LAPACK, NULL);
}

static attempt take_filter(const planner *p) {
    return by(p, BY_CONSTRAINTS, NULL);
}

static attempt take_preconditioner(const planner *p) {
    return by(p, BY_PRECONDITIONER, NULL);
}

static attempt take_without_lu(const planner *p) {
    return by(p, without_lu(p), NULL);
}

static attempt take_products(const planner *p) {
    return by(p, BY_PRODUCTS, "it needs nothing but products");
}

static attempt take_lu(const planner *p) {
    return by(p, BY_LU,
              p->s->shape.needs_solves       ? p->s->shape.needs_solves
              : is_closed(p->h, BY_PRODUCTS) ? "B is indefinite, singular or ill-conditioned"
                                             : "the products would cost more");
}

static attempt take_iteration(const planner *p) {
    const situation *s = p->s;
    bool allowed = lu_is_allowed(p), took_lu = s->took_lu && allowed;
    const char *need = s->shape.needs_solves             ? s->shape.needs_solves
                       : took_lu                         ? "the last solve ended with it"
                       : p->o->factorize == FACTORIZE_ON ? "it was asked for"
                       : allowed && wants_interior(p->o) ? "the wanted values are interior"
                                                         : NULL;
    method other = without_lu(p);
    if (p->o->factorize == FACTORIZE_INCOMPLETE && preconditioner_is_open(p))
        return by(p, BY_PRECONDITIONER, "it was asked for");
    if (!need)
        return take_products(p);
    if (!allowed)
        return take_without_lu(p);
    if (took_lu || other == NO_METHOD || s->shape.levels == 0)
        return by(p, BY_LU, need);
    double ratio = price_of(p, other) / saddle_lu_price(s);
    attempt a = ratio < 1 ? take_without_lu(p) : by(p, BY_LU, need);
    error_format(&a.account, "%s is forecast to take %.2g times as long as a sparse LU",
                 names[other], ratio);
    return a;
}

/* An iteration that gave way to LAPACK begins again, and now has no such rival. */
static attempt return_to_iteration(const planner *p) {
    for (int m = BY_PRODUCTS; m < METHODS; m++)
        if (p->h->latest[m].outcome == OVERTAKEN)
            return by(p, (method)m, NULL);
    return iteration_is_untried(p) ? take_iteration(p) : (attempt){NO_METHOD, .reason = NULL};
}

static attempt repeat(const planner *p) {
    attempt a = by(p, p->h->last.method, p->h->last.reason);
    a.balance = p->h->last.balance;
    return a;
}

static attempt pin(const planner *p) {
    attempt a = repeat(p);
    a.pin = true;
    return a;
}

static attempt drop_balance(const planner *p) {
    attempt a = repeat(p);
    a.balance = false;
    return a;
}

static attempt drop_lu(const planner *p) {
    planner without = *p;
    without.lu_has_failed = true;
    return take_iteration(&without);
}

/* ---- The turns: the first that answers the outcome and applies is taken ---- */

static const struct {
    attempt_outcome outcome;
    bool (*applies)(const planner *); /* NULL: always */
    attempt (*take)(const planner *);
    const char *action; /* NULL: the name of the method */
} turns[] = {
    {CLOSED, was_lapack, return_to_iteration, NULL},
    {CLOSED, was_lu, take_without_lu, NULL},
    {CLOSED, preconditioner_is_cheaper, take_preconditioner, NULL},
    {CLOSED, products_are_left, take_products, NULL},
    {CLOSED, filter_is_cheaper, take_filter, NULL},
    {CLOSED, lu_is_open, take_lu, NULL},
    {OVER_BUDGET, was_lu, take_without_lu, NULL},
    {OVER_BUDGET, preconditioner_is_cheaper, take_preconditioner, NULL},
    {OVER_BUDGET, NULL, take_lu, NULL},
    {OVERTAKEN, NULL, take_lapack, NULL},
    {UNPROVEN, is_small, take_lapack, NULL},
    {UNPROVEN, NULL, take_iteration, NULL},
    {SINGULAR, may_pin, pin, "fixing an unknown for each null vector that A and B have in common"},
    {STAGNATED, products_were_balanced, drop_balance, "the same without balancing"},
    {STAGNATED, products_are_left, take_products, NULL},
    {STAGNATED, filter_is_cheaper, take_filter, NULL},
    {STAGNATED, preconditioner_is_cheaper, take_preconditioner, NULL},
    {STAGNATED, lu_is_left, take_lu, NULL},
    {STAGNATED, was_balanced, drop_balance, "the same without balancing"},
    {STAGNATED, lu_was_optional, drop_lu, "the same without a factorisation"},
    {STAGNATED, iteration_is_untried, take_iteration, NULL},
    {STAGNATED, lapack_is_left, take_lapack, NULL},
    {UNDECIDED, products_are_left, take_products, NULL},
    {UNDECIDED, filter_is_cheaper, take_filter, NULL},
    {UNDECIDED, preconditioner_is_cheaper, take_preconditioner, NULL},
    {UNDECIDED, lu_is_worth_a_search, take_lu, NULL},
    {UNDECIDED, iteration_is_untried, take_iteration, NULL},
    {UNDECIDED, lapack_is_left, take_lapack, NULL},
};

static attempt first_attempt(const planner *p) {
    attempt a =
        proof_is_worth_trying(p) ? by(p, BY_ENERGY, "it may settle the question with no eigenvalue")
        : is_small(p) ? by(p, BY_LAPACK, "the problem is small, or splits into small blocks")
                      : take_iteration(p);
    if (a.method == BY_ENERGY || a.method == BY_LAPACK) /* the iteration announces itself */
        error_format(&a.account, "starting with %s: %s", names[a.method], a.reason);
    return a;
}

attempt plan_next(const situation *s, const history *h) {
    static const char *const causes[] = {[CLOSED] = "cannot serve: ",
                                         [OVER_BUDGET] = "would cost more than its rival",
                                         [OVERTAKEN] = "has cost as much as LAPACK would",
                                         [UNPROVEN] = "does not hold",
                                         [SINGULAR] = "finds the pencil singular",
                                         [STAGNATED] = "stagnated",
                                         [UNDECIDED] = "left the search undecided"};
    const planner p = {s, s->options, h, &h->latest[h->last.method], h->lu_has_failed};
    if (h->last.method == NO_METHOD)
        return first_attempt(&p);
    for (int t = 0; t < COUNT(turns); t++) {
        if (turns[t].outcome != p.last->outcome || (turns[t].applies && !turns[t].applies(&p)))
            continue;
        attempt a = turns[t].take(&p);
        if (a.method != NO_METHOD)
            error_format(&a.account, "%s %s%s; next: %s%s%s", names[h->last.method],
                         causes[p.last->outcome], p.last->cause.message,
                         turns[t].action ? turns[t].action : names[a.method],
                         a.account.message[0] ? ", as " : "", a.account.message);
        return a;
    }
    return (attempt){NO_METHOD, .reason = NULL};
}

void history_add(history *h, const attempt *a, const ending *e) {
    h->lu_has_failed |= h->last.may_factorize && !a->may_factorize;
    h->last = *a;
    h->latest[a->method] = *e;
    h->tried[a->method] = true;
    h->has_values |= e->outcome == STAGNATED || e->outcome == UNDECIDED;
}

void list_closed_ways(const history *h, rfks_error *causes) {
    causes->message[0] = 0;
    for (int m = BY_ENERGY; m < METHODS; m++)
        if (is_closed(h, (method)m))
            error_format(causes, "%s%s%s cannot serve, as %.160s", causes->message,
                         causes->message[0] ? "; " : "", names[m], h->latest[m].cause.message);
}

attempt_outcome outcome_of(const rfks_result *result, const rfks_options *options) {
    if (result->stop != RFKS_STOP_CONVERGED)
        return result->stop == RFKS_STOP_STAGNATED ? STAGNATED : FINISHED;
    return options->search && !result_has_evidence(result) ? UNDECIDED : FINISHED;
}

bool gpu_is_worthwhile(const situation *s, const attempt *a, double steps_across) {
    return (a->method == BY_CONSTRAINTS      ? gpu_saving_on_constraints(s)
            : a->method == BY_PRECONDITIONER ? gpu_saving_on_preconditioner(s)
            : a->method == BY_LU             ? gpu_saving_on_lu(s, steps_across)
                                 : gpu_saving_on_products(s, steps_across)) > GPU_WORTHWHILE;
}
