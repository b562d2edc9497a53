#include "lapack/lapack.h"

#include "lapack/methods.h"
#include "prepare/coordinates.h"
#include "prepare/staircase.h"

/* Entries are huge if they make the norm this many times that of a typical column. */
static const double HUGE_ENTRIES = 1e8;

/* LAPACK cannot tell a large eigenvalue from an infinite one that rounding has moved. A radius that
 * stays unknown is no error. */
static rfks_status find_radius(given_problem *p, spectral_radius *radius) {
    backend *be;
    shifted_solver lu = {&p->lu.family, p->working.dimension, .live_rows = p->working.live_rows};
    *radius = (spectral_radius){0};
    TRY(cpu_backend_create(&(backend_config){.a = &p->a, .b = &p->b}, &be, p->error));
    rfks_status status = be->table->reserve(be, 2, 0);
    if (status == RFKS_OK && lu.family->analyse(lu.family, be) == RFKS_OK)
        status = measure_radius(&(radius_probe){be, &lu, BASE_POLE, 0, p->working.largest_ratio},
                                radius);
    shifted_free(&lu);
    backend_destroy(be);
    return status == RFKS_OK && !radius->complete ? given_bound_radius(&p->working, radius)
                                                  : status;
}

static rfks_status close_for(const given_problem *p, const char *cause, ending *end) {
    return close_attempt(end, FAIL(p->error, RFKS_ERROR_NUMERIC, "%s", cause), p->error);
}

/* QZ is the more accurate. It errs in proportion to the norms, though, so that a few huge entries
 * make any pencil look singular to it. */
static rfks_status solve_by_qz(given_problem *p, const spectral_radius *radius, rfks_result *result,
                               ending *end) {
    bool regular = false;
    NOTE(p->working.options, result, "LAPACK's QZ");
    rfks_status status = qz_solve(p, radius, result, &end->outcome);
    if (end->outcome != SINGULAR ||
        p->working.profile.norm < HUGE_ENTRIES * p->working.profile.typical_norm ||
        is_regular_at(&p->lu.family, TRIAL_SHIFT * p->working.typical_ratio, SINGULAR_ERROR,
                      &regular) != RFKS_OK ||
        !regular)
        return status;
    return close_for(p, "huge entries hide the rest of the pencil from QZ", end);
}

static rfks_status solve_pencil(given_problem *p, rfks_result *result, ending *end) {
    spectral_radius radius;
    bool has_qz = qz_fits(&p->shape), has_lu = p->lu.family.analyse(&p->lu.family, NULL) == RFKS_OK;
    TRY(find_radius(p, &radius));
    if (has_qz && !(p->user_a->n > QZ_ORDER && radius.complete && has_lu))
        return solve_by_qz(p, &radius, result, end);
    NOTE(p->working.options, result, "LAPACK's QR, on a shifted inverse");
    end->outcome = CLOSED;
    if (has_lu)
        TRY(inverse_solve(p, &radius, has_qz, result, &end->outcome));
    if (end->outcome != CLOSED)
        return RFKS_OK;
    return has_qz
               ? solve_by_qz(p, &radius, result, end)
               : close_for(p, "no shift can be inverted safely, and it is too large for QZ", end);
}

/* The pairs of an earlier attempt stay in the result, unless this one finds any. */
static rfks_status find_pairs(given_problem *p, rfks_result *result, ending *end, double *rival,
                              bool *found) {
    rfks_result earlier = {.n = p->a.stored.n, .real = p->a.stored.planes == 1};
    result_swap_findings(result, &earlier);
    if (!p->user_b)
        NOTE(p->working.options, result, "LAPACK's QR, on each irreducible block");
    rfks_status status = p->user_b ? solve_pencil(p, result, end) : direct_solve(p, result, rival);
    *found = status == STATUS_STOPPED ? result->count > 0 : end->outcome != CLOSED;
    if (!*found && earlier.values)
        result_swap_findings(result, &earlier);
    result_free_pairs(&earlier);
    if (status != STATUS_STOPPED)
        return status;
    end->outcome = FINISHED;
    result->stop = p->working.options->watch->stop;
    return result->values ? RFKS_OK : result_make_empty(result, result->n, EVIDENCE_NONE, p->error);
}

rfks_status dense_solve(given_problem *p, rfks_result *result, ending *end) {
    const rfks_options *o = p->working.options;
    verdict v = {0};
    double began = clock_seconds(), rival = 0;
    bool found;
    TRY(find_pairs(p, result, end, &rival, &found));
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    if (!found) {
        result->reach = result->evidence == EVIDENCE_NONE ? 0 : result->reach;
        return RFKS_OK;
    }
    TRY(given_judge(&p->working, result, &v));
    if (p->working.polish)
        TRY(p->working.polish(&p->working, result, INFINITY, &v));
    TRY(result_sort(result, options_selection(o, result->real), p->error));
    for (int j = result->count - 1; j >= 0; j--) { /* the last value, or pair, may have to yield */
        result->values[j].error = fmax(result->values[j].error, rival);
        if (!result_mirrors(result, j))
            break;
    }
    result->line_crowded = false;
    if (options_have_threshold(o))
        TRY(result_apply_threshold(result, o->right_of, p->error));
    bool decided = end->outcome == FINISHED && !result->stop;
    if (!result->stop && !(v.excess <= 1))
        result->stop = RFKS_STOP_STAGNATED;
    result->evidence = decided ? EVIDENCE_DENSE : EVIDENCE_NONE;
    result->reach = decided ? INFINITY : 0;
    result->reach_cut_short = result->radius_unknown = false;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    end->outcome = outcome_of(result, o);
    return RFKS_OK;
}
