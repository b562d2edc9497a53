#include "lapack/lapack.h"

#include "lapack/methods.h"
#include "prepare/coordinates.h"
#include "prepare/staircase.h"

/* Up to this order QZ, which is the more accurate, takes under a second. */
enum { QZ_ORDER = 300 };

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

static rfks_status solve_pencil(given_problem *p, rfks_result *result, attempt_outcome *found) {
    spectral_radius radius;
    bool solved = false;
    TRY(find_radius(p, &radius));
    if (p->user_a->n > QZ_ORDER && radius.complete)
        TRY(inverse_solve(p, &radius, result, &solved));
    NOTE(p->working.options, result, "LAPACK's %s", solved ? "QR, on a shifted inverse" : "QZ");
    return solved ? RFKS_OK : qz_solve(p, &radius, result, found);
}

rfks_status dense_solve(given_problem *p, rfks_result *result, ending *end) {
    const rfks_options *o = p->working.options;
    verdict v = {0};
    double began = clock_seconds(), rival = 0;
    if (!p->user_b)
        NOTE(o, result, "LAPACK's QR, on each irreducible block");
    TRY(p->user_b ? solve_pencil(p, result, &end->outcome) : direct_solve(p, result, &rival));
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
    result->seconds[TIME_DENSE] += clock_seconds() - began;
    result->stop = v.excess <= 1 ? RFKS_STOP_CONVERGED : RFKS_STOP_STAGNATED;
    bool decided = end->outcome == FINISHED;
    result->evidence = decided ? EVIDENCE_DENSE : EVIDENCE_NONE;
    result->reach = decided ? INFINITY : 0;
    result->reach_cut_short = result->radius_unknown = false;
    snprintf(result->device, sizeof result->device, "cpu");
    snprintf(result->filter, sizeof result->filter, "none");
    end->outcome = outcome_of(result, o);
    return RFKS_OK;
}
