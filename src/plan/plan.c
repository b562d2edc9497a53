#include "plan/plan.h"

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Up to this many times the limit, LAPACK takes over from an iteration that fails or is slow. */
enum { LAST_RESORT = 10 };
/* An analysed LU has a sure price, and the constrained filter has not. So the LU is left for it
 * only if that promises to be this many times as fast. */
static const double FILTER_DOUBT = 2;
/* Opening NVIDIA's libraries takes about half of this many nanoseconds. */
static const double GPU_WORTHWHILE = 8e8;

static const char *const names[METHODS] = {[BY_ENERGY] = "a proof by energy",
                                           [BY_LAPACK] = "LAPACK",
                                           [BY_PRODUCTS] = "the iteration",
                                           [BY_LU] = "a sparse LU",
                                           [BY_CONSTRAINTS] = "the constrained filter"};

typedef struct {
    const situation *s;
    const rfks_options *o;
    const history *h;
    const ending *last;
    bool lu_has_failed;
} planner;

/* ---- Which ways are open ---- */

static bool may_factorize(const planner *p) {
    return p->s->solves != NO_SOLVES && p->o->factorize != FACTORIZE_OFF && !p->lu_has_failed;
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

static int64_t dense_limit(const rfks_options *o) {
    return o->dense_limit ? MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k) : 0;
}

/* A GPU that was asked for is used, however small n is; LAPACK takes over only where it fails. */
static bool is_small(const planner *p) {
    return p->o->device < 0 && lapack_fits(&p->s->shape, dense_limit(p->o));
}

/* LAPACK cannot be stopped, so it must fit in the time that is allowed. */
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
    return !p->h->tried[BY_PRODUCTS] && !p->h->tried[BY_LU] && !p->h->tried[BY_CONSTRAINTS];
}

static bool was_lu(const planner *p) {
    return p->h->last.method == BY_LU;
}

static bool lu_is_left(const planner *p) {
    return p->h->last.method == BY_CONSTRAINTS && lu_is_open(p);
}

static bool may_pin(const planner *p) {
    return p->s->shape.pencil && p->s->solves == OWN_SOLVES && may_factorize(p);
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static bool was_balanced(const planner *p) {
    return p->last->balanced;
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
    a.dear_products = s->shape.opaque && products_are_dear(p->o);
    a.least_lu = least_lu_cost((double)s->shape.entries);
    for (int by_qz = 0; by_qz < 2 && p->o->device < 0 && lapack_is_left(p); by_qz++)
        a.lapack_budget[by_qz] = lapack_price(&s->shape, by_qz);
    if (m == BY_PRODUCTS && gives_way && s->solves == OWN_SOLVES)
        a.lu =
            s->shape.pencil ? END_FOR_LU : TURN_TO_LU; /* a pencil's LU wants other coordinates */
    if (m == BY_CONSTRAINTS && gives_way)
        a.budget = fmax(saddle_lu_price(s), p->h->latest[BY_LU].price);
    if (m == BY_LU && s->solves == OWN_SOLVES && filter_is_open(p))
        a.budget = p->h->tried[BY_CONSTRAINTS] ? INFINITY : FILTER_DOUBT * constrained_price(s);
    return a;
}

static attempt take_lapack(const planner *p) {
    return by(p, BY_LAPACK, NULL);
}

static attempt take_filter(const planner *p) {
    return by(p, BY_CONSTRAINTS, NULL);
}

static attempt take_lu(const planner *p) {
    return by(p, BY_LU,
              p->s->shape.needs_solves     ? p->s->shape.needs_solves
              : p->last->outcome == CLOSED ? "B is indefinite, singular or ill-conditioned"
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
    if (!need)
        return by(p, BY_PRODUCTS, "it needs nothing but products");
    if (took_lu || !filter_is_open(p))
        return by(p, allowed ? BY_LU : NO_METHOD, need);
    if (!allowed)
        return take_filter(p);
    double ratio = constrained_price(s) / saddle_lu_price(s);
    attempt a = ratio < 1 ? take_filter(p) : by(p, BY_LU, need);
    error_format(&a.account,
                 "the constrained filter is forecast to take %.2g times as long as a sparse LU",
                 ratio);
    return a;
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
    {CLOSED, was_lu, take_filter, NULL},
    {CLOSED, lu_is_open, take_lu, NULL},
    {OVER_BUDGET, was_lu, take_filter, NULL},
    {OVER_BUDGET, NULL, take_lu, NULL},
    {OVERTAKEN, NULL, take_lapack, NULL},
    {UNPROVEN, is_small, take_lapack, NULL},
    {UNPROVEN, NULL, take_iteration, NULL},
    {SINGULAR, may_pin, pin, "fixing an unknown for each null vector that A and B have in common"},
    {STAGNATED, lu_is_left, take_lu, NULL},
    {STAGNATED, was_balanced, drop_balance, "the same without balancing"},
    {STAGNATED, lu_was_optional, drop_lu, "the same without a factorisation"},
    {STAGNATED, iteration_is_untried, take_iteration, NULL},
    {STAGNATED, lapack_is_left, take_lapack, NULL},
    {UNDECIDED, lu_is_left, take_lu, NULL},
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
}

attempt_outcome outcome_of(const rfks_result *result, const rfks_options *options) {
    if (result->stop != RFKS_STOP_CONVERGED)
        return result->stop == RFKS_STOP_STAGNATED ? STAGNATED : FINISHED;
    return options->search && !result_has_evidence(result) ? UNDECIDED : FINISHED;
}

bool gpu_is_worthwhile(const situation *s, const attempt *a, double steps_across) {
    return (a->method == BY_CONSTRAINTS ? gpu_saving_on_constraints(s)
            : a->method == BY_LU        ? gpu_saving_on_lu(s, steps_across)
                                        : gpu_saving_on_products(s, steps_across)) > GPU_WORTHWHILE;
}
