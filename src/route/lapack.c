#include "route/lapack.h"

#include "prepare/coordinates.h"
#include "route/direct.h"
#include "route/qz.h"

rfks_status dense_solve(given_problem *p, rfks_result *result) {
    const rfks_options *o = p->working.options;
    verdict v = {0};
    double began = clock_seconds();
    NOTE(o, result, "LAPACK's %s", p->user_b ? "QZ" : "QR, on each irreducible block");
    TRY(p->user_b ? qz_solve(p, result) : direct_solve(p, result));
    TRY(given_judge(&p->working, result, 0, &v));
    result->line_crowded = false;
    if (options_have_threshold(o))
        TRY(result_apply_threshold(result, o->right_of, p->error));
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    result->stop = v.excess <= 1 ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    result->evidence = EVIDENCE_DENSE;
    result->reach = INFINITY;
    result->reach_cut_short = result->radius_unknown = false;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    return RFKS_OK;
}
