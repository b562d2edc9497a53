/* The iteration's first goal: k converged values. */
#include "iteration/converge.h"

#include "iteration/ladder.h"
#include "iteration/monitor.h"
#include "iteration/target.h"

/* Values that better ones have displaced stay locked, up to this many; they widen the gap. */
enum { DISPLACED = 5 };
static const double UNCERTAINTY = 100; /* of a Ritz value, in residuals */

static double aim(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

/* Ritz values come from inside, so one that is short of a threshold must be known to stay there. */
static bool may_cross_threshold(const solver *s) {
    const ritz_target *t = &s->target;
    return options_have_threshold(s->options) && cabs(t->value) <= s->horizon &&
           creal(t->value) + UNCERTAINTY * t->residual + tie_margin(s) > locked_edge(s);
}

static rfks_status review(goal *g, iteration *it, decision *next) {
    (void)g;
    *next = beats_edge(&it->solver) || may_cross_threshold(&it->solver) ? CONVERGE : FINISH;
    if (*next == CONVERGE)
        report_step(it, false);
    return RFKS_OK;
}

static bool beats_threshold(const solver *s) {
    return !options_have_threshold(s->options) || beats_edge(s);
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    (void)g;
    bool exhausted = subspace_active(v) == 0 && v->locked >= MIN(s->k, v->dimension);
    *next = exhausted || !beats_threshold(s) ? FINISH : CONVERGE;
    if (*next == FINISH) /* the search wants to know what follows */
        return subspace_active(v) ? subspace_extract(v) : RFKS_OK;
    if (v->locked > MIN(s->k + DISPLACED, v->capacity - 1))
        TRY(subspace_prune(v, s->k));
    return subspace_active(v) == 0 ? renew_at_random(it) : RFKS_OK;
}

rfks_status converge_wanted(iteration *it) {
    it->tolerance = it->solver.options->tol;
    it->solver.guide = (guidance){.warm = it->solver.problem->start_count > 0};
    return ladder_pursue(it, &(goal){aim, review, regroup});
}
