#include "evidence/suspect.h"

#include "iteration/ladder.h"
#include "iteration/monitor.h"

double aim_to_lock(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

rfks_status always_converge(goal *g, iteration *it, decision *next) {
    (void)g;
    report_step(it, true);
    *next = CONVERGE;
    return RFKS_OK;
}

static rfks_status finish(goal *g, iteration *it, decision *next) {
    (void)g;
    *next = FINISH;
    return subspace_active(&it->solver.space) ? subspace_extract(&it->solver.space) : RFKS_OK;
}

round_outcome outcome_of_locks(const solver *s, int before, double edge) {
    const subspace *v = &s->space;
    for (const cplx *z = v->values + before; z < v->values + v->locked; z++)
        if (subspace_merit(v, *z) > edge + edge_margin_at(s, *z))
            return ROUND_FOUND;
    return v->locked > before && round_has_room(s) ? ROUND_CUT_SHORT : ROUND_INCONCLUSIVE;
}

rfks_status follow_suspect(iteration *it, guidance guide, int width, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    int before = v->size = v->locked;
    double edge = locked_edge(s);
    for (int part = 0; part < width; part++) {
        TRY(subspace_copy(v, v->scratch + SPARE + part, v->v + v->size));
        TRY(subspace_append(v, NULL));
    }
    forget_target(it);
    s->guide = guide;
    TRY(ladder_pursue(it, &(goal){aim_to_lock, always_converge, finish}));
    *outcome = outcome_of_locks(s, before, edge);
    return RFKS_OK;
}
