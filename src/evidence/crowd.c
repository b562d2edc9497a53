#include "evidence/crowd.h"

#include "evidence/search.h"
#include "expansion/rational.h"
#include "iteration/converge.h"
#include "iteration/target.h"

static const double NEARER = 4; /* each edge is this many times nearer to the crowd than the last */
/* A search costs in proportion to its band's width over its edge's distance. Without a band of the
 * caller's it has one of the first ratio; with one, it comes no nearer than the second allows. */
static const double OWN_WIDTH = 100, MOST_WIDTH = 1500;
/* Nor does it come nearer than this share of where it began. */
static const double NEAREST = 1e-7;

/* The search with the option right-of, which locks all that lies beyond the edge. */
static rfks_status search_beyond(iteration *it, double edge, frequency_band band) {
    solver *s = &it->solver;
    const working_problem *own = s->problem;
    working_problem problem = *own;
    rfks_options options = *own->options;
    int k = s->k;
    bool found;
    options.right_of = edge * own->value_unit;
    s->options = problem.options = &options;
    s->problem = &problem;
    s->space.wanted.band = band;
    rfks_status status = search_for_missed(it, &found);
    s->problem = own;
    s->options = own->options;
    s->space.wanted = problem_selection(own, subspace_real(&s->space));
    s->k = options_have_threshold(s->options) ? s->k : k;
    return status;
}

rfks_status approach_crowd(iteration *it) {
    solver *s = &it->solver;
    rfks_result *r = s->result;
    subspace *v = &s->space;
    const frequency_band given = v->wanted.band;
    double crowd = fmax(creal(s->target.value), locked_edge(s)), width = given.high - given.low;
    bool banded = given.given && isfinite(width);
    double first = banded ? width / NEARER : s->problem->typical_ratio, distance = first;
    double last = banded ? width / MOST_WIDTH : NEAREST * first;
    for (bool clear = true; clear && distance > last; distance /= NEARER) {
        const frequency_band own = {true, -OWN_WIDTH * distance / 2,
                                    .high = OWN_WIDTH * distance / 2};
        r->stop = RFKS_STOP_CONVERGED;
        NOTE(s->options, r, "step %lld: looking right of %.3g", (long long)r->iterations,
             (crowd + distance) * s->problem->value_unit);
        TRY(rational_rebase(it->expansion, s, crowd + 2 * distance));
        TRY(search_beyond(it, crowd + distance, given.given ? given : own));
        clear = !solver_stopped(s) && !r->reach_cut_short &&
                (options_have_threshold(s->options) || locked_edge(s) < crowd + distance);
    }
    r->evidence = EVIDENCE_NONE;
    r->reach_cut_short = r->radius_unknown = false;
    r->reach = INFINITY;
    r->stop = r->stop == RFKS_STOP_STAGNATED ? RFKS_STOP_CONVERGED : r->stop;
    TRY(renew_at_random(it));
    return converge_wanted(it);
}
