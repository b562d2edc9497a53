#include "evidence/filtered.h"

#include "evidence/probe.h"
#include "evidence/rough.h"
#include "iteration/ladder.h"
#include "iteration/monitor.h"
#include "iteration/target.h"

/* A value that ties with the edge need be no better than this many times what would be locked. */
static const double TIE_RESIDUAL = 10;
/* The filter may favour its target over the rest of the edge only while the edge is sure to be
 * ruled out first, by e to this power. */
static const double FAVOUR_MARGIN = 3;

typedef struct {
    goal goal;
    traced_edge edge;
    double best_shortfall;
    bool settled; /* some target has met our aim */
    bool sound;   /* a clean outcome can be believed */
    bool found;
} search_round;

/* A residual of eta times the distance to the edge leaves room for only a part eta of any vector
 * close by, between the traced points. */
static double aim(goal *g, const iteration *it) {
    const solver *s = &it->solver;
    double distance = ((search_round *)g)->edge.score - subspace_merit(&s->space, s->target.value);
    double least = locking_threshold(it);
    if (!beats_edge(s))
        least = fmax(least, fmin(edge_margin_at(s, s->target.value), TIE_RESIDUAL * least));
    return fmax(ETA * distance, least);
}

static bool edge_is_clear(search_round *r, const solver *s) {
    if (spectrum_is_known(s))
        return true;
    bool settled = s->target.residual <= s->target.aim;
    r->settled |= settled;
    edge_rule_out_by_basis(&r->edge, settled ? 2 * s->target.aim / ETA : -1);
    return r->settled && r->edge.tracer.count == 0;
}

/* A filter gets no further until its target is set aside, so even an unwanted one is locked. */
static rfks_status review(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    solver *s = &it->solver;
    r->sound &= it->expansion->filter != NULL; /* the ladder has left it */
    r->found = beats_edge(s);
    it->search_share = 1 - r->edge.shortfall / needed_gain(s);
    report_step(it, true);
    *next = !it->expansion->filter || (!r->found && edge_is_clear(r, s)) ? FINISH : CONVERGE;
    r->found &= *next != FINISH;
    credit_progress(s, r->edge.shortfall, &r->best_shortfall);
    s->guide.whole_edge =
        !r->found && r->edge.shortfall + FAVOUR_MARGIN > log(s->target.residual / s->target.aim);
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    solver *s = &it->solver;
    r->sound &= round_has_room(s);
    r->best_shortfall = INFINITY;
    *next =
        r->found || !round_has_room(s) || s->space.locked == s->space.dimension ? FINISH : CONVERGE;
    if (subspace_active(&s->space) == 0)
        return *next == FINISH ? RFKS_OK : renew_at_random(it);
    return *next == FINISH ? subspace_extract(&s->space) : RFKS_OK; /* for the next round */
}

/* `known` Ritz values are in the space, the locked ones included. */
static rfks_status follow(iteration *it, search_round *r, int known, bool *damped) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    traced_edge *e = &r->edge;
    int locked = v->locked;
    cplx next = v->values[locked];
    *damped = true;
    if (known < locked + 2) {
        v->size = locked;
        TRY(probe_draw(e));
    } else {
        TRY(probe_damp(it, e, v->values + locked, known - locked, damped));
    }
    r->sound = e->tracer.count == 0 || !e->crowded;
    if (!*damped || e->tracer.count == 0 || solver_stopped(s))
        return RFKS_OK;
    forget_target(it);
    TRY(it->expansion->table->renew(it->expansion, s));
    TRY(ladder_pursue(it, &r->goal));
    if (r->sound && !solver_stopped(s) && !r->found)
        r->sound =
            !edge_is_crowded(e) && !(known > locked && crowds_edge(e, next, s->target.value));
    return RFKS_OK;
}

rfks_status filtered_round(iteration *it, round_outcome *outcome, const char **objection) {
    solver *s = &it->solver;
    search_round r = {.goal = {aim, review, regroup},
                      .edge = {.solver = s,
                               .filter = it->expansion->filter,
                               .score = locked_edge(s),
                               .shortfall = needed_gain(s)},
                      .best_shortfall = INFINITY};
    traced_edge *e = &r.edge;
    int known = s->space.size;
    bool damped = false;
    s->guide = (guidance){.alone = true};
    s->target.value = locked_edge_value(s);
    e->crowded = edge_is_crowded(e);
    *objection = "the edge is too crowded for a filtered search";
    TRY(rough_keep(e));
    TRY(s->filter.scaled ? spectrum_drop_scaling(s, e->filter, false)
                         : prepare_filter(s, false, false));
    TRY(edge_place_points(e, known));
    rfks_status status = tracer_attach(&e->tracer, s->be, s->space.columns);
    if (status == RFKS_OK) {
        status = follow(it, &r, known, &damped);
        tracer_detach(&e->tracer, s->be);
    }
    free(e->tracer.points);
    if (damped)
        *objection = NULL;
    *outcome = r.found ? ROUND_FOUND : r.sound ? ROUND_CLEAR : ROUND_INCONCLUSIVE;
    return status;
}
