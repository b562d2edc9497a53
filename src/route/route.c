/* Picks the path, and tries the next when one falls short. */
#include "route/route.h"

#include "prepare/coordinates.h"
#include "prepare/singular.h"
#include "route/device.h"
#include "route/direct.h"
#include "route/qz.h"

/* With n below this many times k the basis would be dense anyway. */
enum { DENSE_BASIS = 6 };
/* Where the iteration gets nowhere, blocks this many times the limit are still worth LAPACK's time.
 */
enum { LAST_RESORT = 8, LAST_RESORT_QZ = 3 };
enum { MOST_PINS = 16 }; /* each takes a few factorisations */

static rfks_status run_dense(given_problem *p, rfks_result *result) {
    const rfks_options *o = p->working.options;
    verdict v = {0};
    double began = clock_seconds();
    NOTE(o, result, "LAPACK's %s", p->user_b ? "QZ" : "QR, on each irreducible block");
    TRY(p->user_b ? qz_solve(p, result) : direct_solve(p, result));
    TRY(given_judge(&p->working, result, 0, &v));
    if (options_have_threshold(o))
        apply_threshold(p, result);
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    result->stop = v.excess <= 1 ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    result->evidence = EVIDENCE_DENSE;
    result->reach = INFINITY;
    result->reach_cut_short = false;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    return RFKS_OK;
}

static rfks_status attempt(given_problem *p, const rfks_matrix *matrix, bool dense, bool balance,
                           rfks_result *result) {
    const rfks_options *o = p->working.options;
    for (int pins = 0;; pins++) {
        TRY(given_transform(p, balance, !dense));
        p->working.judge = given_judge;
        p->working.judge_context = p;
        if (!dense && p->working.needs_lu && (!p->working.shifted || o->method != METHOD_RFKS))
            return FAIL(p->error, RFKS_ERROR_INPUT,
                        "%s; that needs the method rfks and a factorisation",
                        p->mass_fault.message);
        const char *request = NULL; /* a pencil is balanced only for the rational method */
        p->working.lu_request = p->user_b && !p->working.needs_lu ? &request : NULL;
        TRY(given_set_start(p, o->start, dense ? 0 : o->start_count));
        rfks_status status = dense ? run_dense(p, result) : run_on_best_device(p, matrix, result);
        bool pinned = false;
        p->working.lu_request = NULL;
        if (request && status == RFKS_OK) {
            p->working.needs_lu = request;
            continue;
        }
        if (p->lu.base.never_regular && p->user_b && p->working.shifted && pins < MOST_PINS)
            TRY(pin_null_vector(p, &pinned));
        if (!pinned)
            return status;
        NOTE(o, result, "A and B have a null vector in common; next: one of its unknowns is fixed");
    }
}

/* Undoing a balancing can magnify errors in a vector beyond repair (Watkins, 2006). */
static rfks_status attempt_both_ways(given_problem *p, const rfks_matrix *matrix, bool dense,
                                     rfks_result *result) {
    const rfks_options *o = p->working.options;
    TRY(attempt(p, matrix, dense, o->balance, result));
    bool balanced = p->user_b ? o->balance && (dense || p->working.needs_lu) : p->log_scale != NULL;
    if (result->stop != RFKS_STOP_STAGNATED || !balanced)
        return RFKS_OK;
    NOTE(o, result, "that stagnated; next: the same without balancing");
    return attempt(p, matrix, dense, false, result);
}

static bool fits_lapack(const given_problem *p, int64_t limit) {
    if (p->user_b)
        return p->user_a->n <= limit;
    return direct_is_affordable(&p->blocks, (int)MIN(limit, INT32_MAX));
}

rfks_status solve_stored(given_problem *p, const rfks_matrix *matrix, rfks_result *result) {
    const rfks_options *o = p->working.options;
    /* Who names a GPU gets it. */
    int64_t limit =
        o->dense_limit && o->device < 0 ? MAX(o->dense_limit, DENSE_BASIS * (int64_t)o->k) : 0;
    bool dense = fits_lapack(p, limit);
    TRY(attempt_both_ways(p, matrix, dense, result));
    /* Within a pseudospectrum a solve loses every digit, where a product loses none. */
    if (result->stop == RFKS_STOP_STAGNATED && result->factorizations > 0 && !p->user_b &&
        o->factorize == FACTORIZE_AUTO && is_outer_end((spectrum_end)o->which)) {
        NOTE(o, result, "that stagnated; next: the same without a factorisation");
        p->lu_has_failed = true;
        TRY(attempt_both_ways(p, matrix, dense, result));
    }
    bool undecided = result->stop == RFKS_STOP_CONVERGED && o->search &&
                     (result->evidence == EVIDENCE_NONE || result->reach_cut_short);
    if (result->stop != RFKS_STOP_STAGNATED && !undecided)
        return RFKS_OK;
    if (dense || fits_lapack(p, limit * (p->user_b ? LAST_RESORT_QZ : LAST_RESORT)))
        return attempt_both_ways(p, matrix, !dense, result);
    return RFKS_OK;
}
