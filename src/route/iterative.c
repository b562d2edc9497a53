/* Converge, check in the caller's coordinates, and search; again if either finds fault. */
#include "route/iterative.h"

#include "evidence/crowd.h"
#include "evidence/search.h"
#include "iteration/converge.h"
#include "iteration/ladder.h"
#include "iteration/target.h"
#include "route/eigenpairs.h"

/* Attempts at a lower aim: to meet the stopping rule, and merely for better digits. */
enum { RETRIES = 3, RETRIES_FOR_DIGITS = 2 };
/* Each aims this much below what would just have done, but by no more than the second factor. */
static const double RETRY_MARGIN = 0.25, LARGEST_RETRY = 1e6;

static rfks_status aim_lower(iteration *it, double excess) {
    solver *s = &it->solver;
    NOTE(s->options, s->result, "step %lld: the check wants residuals %.2g times smaller",
         (long long)s->result->iterations, excess);
    it->strictness *= RETRY_MARGIN / fmin(excess, LARGEST_RETRY);
    if (s->space.inverted) /* each pair is refined as it is extracted */
        return RFKS_OK;
    s->space.locked = 0;
    /* In Arnoldi's form, and with blocks, locking has dropped a part of H. */
    if (s->space.arnoldi || s->space.block_room)
        TRY(subspace_reproject(&s->space));
    s->result->evidence = EVIDENCE_NONE; /* what is unlocked can be lost */
    return converge_wanted(it);
}

static rfks_status run(iteration *it) {
    solver *s = &it->solver;
    rfks_result *r = s->result;
    verdict v = {0};
    TRY(converge_wanted(it));
    if (it->crowded)
        TRY(approach_crowd(it));
    for (int retries = 0, searched = false;;) {
        if (s->ending.outcome == FINISHED ||
            s->ending.outcome == OVERTAKEN) /* which may be stopped */
            TRY(extract_eigenpairs(it, &v));
        if (solver_stopped(s))
            return RFKS_OK;
        if (v.excess <= 1 && v.doubt > 1 && retries < (it->loose ? 1 : RETRIES_FOR_DIGITS))
            v.excess = v.doubt;
        if (!(v.excess <= 1)) {
            if (++retries > RETRIES || it->loose) { /* rounding allows no smaller residual */
                if (it->polishing || s->space.inverted) {
                    r->stop = RFKS_STOP_STAGNATED;
                    return RFKS_OK;
                }
                it->polishing = true;
                continue;
            }
            TRY(aim_lower(it, v.excess));
            searched &= s->space.inverted;
            continue;
        }
        if (v.perron || edge_meets_gershgorin(s))
            r->evidence = EVIDENCE_PERRON;
        if (r->evidence == EVIDENCE_PERRON || searched || !s->options->search)
            return RFKS_OK;
        if (s->problem->prove_tie &&
            s->problem->prove_tie(s->problem, s->attempt->may_factorize, r)) {
            r->evidence = EVIDENCE_ENERGY;
            return RFKS_OK;
        }
        bool found;
        TRY(search_for_missed(it, &found));
        searched = true;
        if (!found && (!allow_for_sensitivity(it) || solver_stopped(s)))
            return RFKS_OK;
    }
}

/* What an earlier attempt has left in the result stays if this one never begins. */
static rfks_status begin(iteration *it, bool *begun) {
    const backend *be = it->solver.be;
    rfks_result *result = it->solver.result;
    rfks_stop earlier = result->stop;
    result->stop = RFKS_STOP_CONVERGED;
    rfks_status status = ladder_start(it);
    if (!(*begun = it->solver.ending.outcome != CLOSED)) {
        result->stop = earlier;
        return status;
    }
    result->n = be->rows + be->multiplier_rows;
    result->real = be->planes == 1;
    result->evidence = EVIDENCE_NONE;
    result->reach = INFINITY;
    result->reach_cut_short = result->radius_unknown = false;
    return status;
}

static void describe(const iteration *it, const linear_family *solvers) {
    const backend *be = it->solver.be;
    rfks_result *result = it->solver.result;
    const char *filter = it->filter_name[0] ? it->filter_name : be->filter_name;
    bool named = it->expansion && (it->expansion->filter || it->solver.space.harmonic);
    snprintf(result->device, sizeof result->device, "%s", be->device);
    snprintf(result->filter, sizeof result->filter, "%s", named ? filter : "none");
    if (it->solver.space.inverted)
        snprintf(result->filter, sizeof result->filter, "rational %s", solvers->name);
    if (result->evidence == EVIDENCE_NONE)
        result->reach = 0;
    result->line_crowded = line_is_crowded(&it->solver);
}

static refinement refinement_for(const rfks_options *o) {
    if (o->relax == RELAX_REFINED_QR)
        return REFINE_QR;
    return o->relax == RELAX_REFINED || o->restart_from == RESTART_REFINED ? REFINE_GRAM
                                                                           : REFINE_NONE;
}

rfks_status iterative_solve(backend *be, const working_problem *problem, const attempt *a,
                            linear_family *solvers, rfks_result *result, ending *end) {
    const rfks_options *o = problem->options;
    iteration it = {
        .strictness = 1,
        .solver = {.be = be,
                   .problem = problem,
                   .options = o,
                   .attempt = a,
                   .shifted = {solvers, problem->dimension, problem->live_rows, problem->velocities,
                               .weight = 1, .journal = be->journal},
                   .result = result,
                   .k = o->k,
                   .phase = TIME_SETUP,
                   .phase_began = clock_seconds(),
                   .space = {.be = be,
                             .wanted = problem_selection(problem, be->planes == 1),
                             .dimension = be->n - be->constraints,
                             .norm_seen = problem_is_opaque(problem) ? result->norm_seen : 0,
                             .mgs = o->mgs,
                             .seed = random_mix((uint64_t)o->seed),
                             .refine = refinement_for(o)}}};
    double earlier = result->seconds[TIME_FILTER];
    bool begun;
    rfks_status status = begin(&it, &begun);
    if (status == RFKS_OK && !solver_stopped(&it.solver))
        status = run(&it);
    if (begun)
        describe(&it, solvers);
    if (status == RFKS_OK && begun && options_have_threshold(o))
        status = result_apply_threshold(result, o->right_of, be->error);
    if (status == RFKS_OK && be->table->wait)
        status = be->table->wait(be);
    enter_phase(&it.solver, TIME_CHECK);
    /* The host met the time of queued filters and solves in the next projection. */
    double late = fmin(be->queued_seconds - (result->seconds[TIME_FILTER] - earlier),
                       result->seconds[TIME_SUBSPACE]);
    result->seconds[TIME_FILTER] += fmax(late, 0);
    result->seconds[TIME_SUBSPACE] -= fmax(late, 0);
    result->matvecs += it.solver.space.matvecs;
    result->transfer_seconds += be->transfer_seconds;
    if (be->warning[0])
        WARN(result, "%s", be->warning);
    *end = it.solver.ending;
    end->factorized = it.solver.space.inverted;
    end->reached_far =
        it.solver.space.harmonic && result->reach > problem->largest_ratio * problem->value_unit;
    if (status == RFKS_OK && end->outcome == FINISHED)
        end->outcome = outcome_of(result, o);
    shifted_free(&it.solver.shifted);
    subspace_free(&it.solver.space);
    ladder_free(&it);
    free(it.conditions);
    free(it.sensitivities);
    return status;
}
