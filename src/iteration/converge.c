/* The iteration's first goal: k converged values. */
#include "iteration/converge.h"

#include "iteration/ladder.h"
#include "iteration/monitor.h"
#include "iteration/target.h"

/* Values that better ones have displaced stay locked, up to this many; they widen the gap. */
enum { DISPLACED = 5 };

static double aim(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

static rfks_status review(goal *g, iteration *it, decision *next) {
    (void)g;
    *next = beats_edge(&it->solver) ? CONVERGE : FINISH;
    if (*next == CONVERGE)
        report_step(it, false);
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    (void)g;
    *next = subspace_active(v) == 0 && v->locked >= s->k ? FINISH : CONVERGE;
    if (*next == FINISH)
        return RFKS_OK;
    if (v->locked > MIN(s->k + DISPLACED, v->capacity - 1))
        TRY(subspace_prune(v, s->k));
    return subspace_active(v) == 0 ? renew_at_random(it) : RFKS_OK;
}

rfks_status converge_wanted(iteration *it) {
    it->tolerance = it->solver.options->tol;
    it->solver.guide = (guidance){.warm = it->solver.problem->start_count > 0};
    return ladder_pursue(it, &(goal){aim, review, regroup});
}
