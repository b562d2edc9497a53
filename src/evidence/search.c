/* The rounds of the search, one for each random vector. A find uses the vector up, since it sees
 * only one copy of a multiple eigenvalue. */
#include "evidence/search.h"

#include "evidence/filtered.h"
#include "evidence/krylov.h"
#include "iteration/ladder.h"
#include "iteration/target.h"

/* An inconclusive round has still taught the next where the spectrum lies. After the first number
 * of them the filter is given up, and after the second the search. */
enum { FILTER_TRIES = 2, ALL_TRIES = 5 };
/* Locked values beyond the k wanted that a round may begin with; they widen the gap. */
enum { KEPT_LOCKED = 3 };

bool edge_meets_gershgorin(const solver *s) {
    const matrix_profile *p = &s->problem->profile;
    spectrum_end which = s->space.which;
    double bound = which == WHICH_LR ? p->right : which == WHICH_SR ? -p->left : p->norm;
    return p->norm > 0 && !s->be->pencil && locked_edge(s) + tie_margin(s) >= bound;
}

static rfks_status run_round(iteration *it, cover *open, int failures, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    if (v->locked > MIN(s->k + KEPT_LOCKED, v->capacity - 2))
        TRY(subspace_prune(v, s->k));
    if (it->expansion->filter) {
        const char *objection = "the filtered search was inconclusive";
        if (failures < FILTER_TRIES)
            TRY(filtered_round(it, outcome, &objection));
        if (!objection)
            return RFKS_OK;
        TRY(ladder_leave_filter(it, objection));
    }
    return krylov_round(it, open, outcome);
}

rfks_status search_for_missed(iteration *it, bool *found) {
    solver *s = &it->solver;
    rfks_result *r = s->result;
    rfks_status status = RFKS_OK;
    round_outcome outcome = ROUND_INCONCLUSIVE;
    cover open = {0};
    *found = false;
    it->tolerance = fmin(s->options->tol, SEARCH_TOLERANCE);
    for (int failures = 0;
         outcome != ROUND_CLEAR && s->space.locked < s->be->n && !solver_stopped(s);) {
        TRY_OR_CLEAN(run_round(it, &open, failures, &outcome));
        *found |= outcome == ROUND_FOUND;
        failures += outcome == ROUND_INCONCLUSIVE;
        if (failures == ALL_TRIES && !solver_stopped(s))
            r->stop = RFKS_STOP_STAGNATED;
    }
    r->evidence = solver_stopped(s) ? EVIDENCE_NONE : EVIDENCE_SEARCH;
    /* The pairs have converged, and a search that merely got nowhere earns them a warning. */
    if (r->stop == RFKS_STOP_STAGNATED && !beats_edge(s))
        r->stop = RFKS_STOP_CONVERGED;
done:
    cover_free(&open);
    return status;
}
