/* The rounds of the search, one for each random vector. A find uses the vector up, since it sees
 * only one copy of a multiple eigenvalue. */
#include "evidence/search.h"

#include "evidence/counted.h"
#include "evidence/dissipation.h"
#include "evidence/filtered.h"
#include "evidence/krylov.h"
#include "evidence/march.h"
#include "evidence/rings.h"
#include "evidence/rough.h"
#include "evidence/sensitivity.h"
#include "expansion/rational.h"
#include "iteration/ladder.h"
#include "iteration/target.h"

/* An inconclusive round has still taught the next where the spectrum lies. After the first number
 * of them the filter is given up, and after the second the search. A ring makes its own tries. */
enum { FILTER_TRIES = 2, ALL_TRIES = 5, RING_TRIES = 1 };

static const double SAME_BASE = 0.01; /* a base pole that grows by this share is no new one */

bool edge_meets_gershgorin(const solver *s) {
    const matrix_profile *p = &s->problem->profile;
    spectrum_end which = s->space.wanted.which;
    double bound = which == WHICH_LR ? p->right : which == WHICH_SR ? -p->left : p->norm;
    return p->norm > 0 && !s->be->pencil && !s->be->multipliers && is_outer_end(which) &&
           locked_edge(s) + edge_margin_at(s, s->target.value) >= bound;
}

/* What is ruled out so far, by whichever kind of round. */
typedef struct {
    cover open;
    ring_progress rings;
    march march;
} progress;

static rfks_status amplify(iteration *it, progress *p, int failures, round_outcome *outcome) {
    if (it->solver.space.harmonic)
        return rings_round(it, &p->rings, outcome);
    if (it->expansion->filter) {
        const char *objection = "the filtered search was inconclusive";
        if (failures < FILTER_TRIES && needs_counting(&it->solver))
            return counted_round(it, failures > 0, outcome);
        if (failures < FILTER_TRIES)
            TRY(filtered_round(it, outcome, &objection));
        if (!objection)
            return RFKS_OK;
        TRY(ladder_leave_filter(it, objection));
    }
    if (march_applies(&p->march, &it->solver))
        return march_round(it, &p->march, &p->open, outcome);
    return krylov_round(it, &p->open, outcome);
}

static rfks_status run_round(iteration *it, progress *p, int failures, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    sensitivity probe;
    int kept =
        v->harmonic || (needs_counting(s) && it->expansion->filter) ? ROUND_LOCKS : KEPT_LOCKED;
    if (v->locked > MIN(s->k + kept, v->capacity - 2))
        TRY(subspace_prune(v, s->k));
    rfks_status status = sensitivity_begin(&probe, it);
    if (status == RFKS_OK)
        status = amplify(it, p, failures, outcome);
    rfks_status ended = sensitivity_end(&probe, it, status == RFKS_OK && *outcome == ROUND_CLEAR);
    return status == RFKS_OK ? ended : status;
}

/* Whether the region beyond the edge is a disc, well within the horizon. */
static bool region_is_bounded(const solver *s) {
    selection wanted = s->space.wanted;
    return wanted.which == WHICH_SM && 2 * (cabs(wanted.center) - locked_edge(s)) < s->horizon;
}

/* A search that was cut short still holds as far as the nearest cell that is open. */
static void note_reach(const solver *s, const cover *open, bool complete) {
    rfks_result *r = s->result;
    double reach = open->extent > 0 || complete ? s->horizon : 0, required = required_reach(s);
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        reach = fmin(reach, cell_distance(c));
    bool bounded = region_is_bounded(s);
    reach = complete ? fmax(reach, fmin(required, s->horizon)) : reach;
    r->reach_cut_short = reach < required;
    r->radius_unknown =
        !bounded && s->horizon_basis != HORIZON_KNOWN && s->space.locked < s->space.dimension;
    bool unlimited = (!s->be->pencil || bounded) && !r->reach_cut_short && !r->radius_unknown;
    r->reach = unlimited ? INFINITY : reach * s->problem->value_unit;
    r->evidence = reach > 0 ? EVIDENCE_SEARCH : EVIDENCE_NONE;
}

/* Likewise as far as the last ring that is clear, if the edge is still the same. */
static void note_rings(const solver *s, const ring_progress *done, bool complete) {
    rfks_result *r = s->result;
    double reach = complete ? s->horizon : done->edge == locked_edge(s) ? rings_reach(done) : 0;
    r->reach_cut_short = !complete;
    r->reach = reach * s->problem->value_unit;
    r->evidence = reach > 0 ? EVIDENCE_SEARCH : EVIDENCE_NONE;
}

/* A Ritz value that has not converged may lie anywhere within its residual. */
static bool surely_beats_edge(const solver *s) {
    double lead = subspace_merit(&s->space, s->target.value) - locked_edge(s);
    return beats_edge(s) && s->target.residual < lead;
}

static double farthest_wanted(const solver *s, cplx from) {
    const subspace *v = &s->space;
    double edge = locked_edge(s), distance = 0;
    for (const cplx *z = v->values; z < v->values + v->locked; z++)
        if (subspace_merit(v, *z) >= edge - fabs(edge_margin_at(s, *z)))
            distance = fmax(distance, cabs(*z - from));
    return distance;
}

rfks_status search_for_missed(iteration *it, bool *found) {
    solver *s = &it->solver;
    rfks_result *r = s->result;
    rfks_status status = RFKS_OK;
    round_outcome outcome = ROUND_INCONCLUSIVE;
    progress p = {0};
    cplx home = s->space.inverted ? s->space.base : NAN;
    int moves = it->base_moves;
    *found = false;
    it->searched = true;
    it->search_share = 0;
    if (!it->filter_name[0])
        snprintf(it->filter_name, sizeof it->filter_name, "%s", s->be->filter_name);
    s->work = 0; /* that has bought the values; another expansion would save only the search */
    it->tolerance = fmin(s->options->tol, SEARCH_TOLERANCE);
    bool clear = false;
    if (dissipation_pays(it))
        TRY(search_by_dissipation(it, found, &clear));
    if (clear)
        outcome = ROUND_CLEAR;
    else if (it->expansion->filter && !needs_counting(s) && !solver_stopped(s))
        TRY(rough_sharpen(it, found));
    for (int failures = 0;
         outcome != ROUND_CLEAR && s->space.locked < s->space.dimension && !solver_stopped(s);) {
        cplx base = s->space.base; /* a round with one further out is no repetition */
        if (s->space.inverted && !region_is_bounded(s))
            TRY_OR_CLEAN(rational_settle_horizon(it->expansion, s));
        TRY_OR_CLEAN(run_round(it, &p, failures, &outcome));
        *found |= outcome == ROUND_FOUND;
        failures +=
            outcome == ROUND_INCONCLUSIVE && cabs(s->space.base) <= (1 + SAME_BASE) * cabs(base);
        if (failures == (s->space.harmonic ? RING_TRIES : ALL_TRIES) && !solver_stopped(s))
            r->stop = RFKS_STOP_STAGNATED;
    }
    r->evidence = solver_stopped(s) ? EVIDENCE_NONE : EVIDENCE_SEARCH;
    /* The pairs have converged, and a search that merely got nowhere earns them a warning. */
    if (r->stop == RFKS_STOP_STAGNATED && !surely_beats_edge(s) && isfinite(locked_edge(s)))
        r->stop = RFKS_STOP_CONVERGED;
    /* A base that has moved far out cannot resolve the values near its first place. */
    if (*found && moves == it->base_moves &&
        farthest_wanted(s, home) < cabs(s->space.base - home) / FAR_OUT)
        TRY_OR_CLEAN(rational_rebase(it->expansion, s, home));
    if (s->space.inverted)
        note_reach(s, &p.open, outcome == ROUND_CLEAR || s->space.locked == s->space.dimension);
    if (s->space.harmonic)
        note_rings(s, &p.rings, outcome == ROUND_CLEAR);
done:
    cover_free(&p.open);
    return status;
}
