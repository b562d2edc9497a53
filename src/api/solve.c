/* rfks_solve: the frame around one solve. */
#include "api/options.h"
#include "base/team.h"
#include "dense/dense.h"
#include "route/whole.h"

const char *rfks_version(void) {
    return RFKS_VERSION;
}

rfks_status rfks_solve(const rfks_matrix *matrix, const rfks_options *options, rfks_result **result,
                       rfks_error *error) {
    if (result)
        *result = NULL;
    if (!matrix || !result)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the matrix and the place for the result must not be NULL");
    rfks_options o;
    rfks_error own;
    if (options)
        o = *options;
    else
        options_init(&o);
    double started = clock_seconds();
    TRY(options_resolve(&o, matrix->stored.n, o.mass != NULL, error));
    rfks_result *r;
    TRY(ALLOCATE(r, 1, error));
    r->method = options_method_name(o.method);
    r->threads = o.threads ? o.threads : usable_cores();

    team *outer = team_adopt(team_create(r->threads)); /* a callback may solve too */
    blas_serial_begin();
    rfks_status status = solve_whole(matrix, &o, started, r, error ? error : &own);
    blas_serial_end();
    team_destroy(team_adopt(outer));
    if (status != RFKS_OK) {
        rfks_result_destroy(r);
        return status;
    }
    r->seconds[TIME_SETUP] = r->seconds[TIME_SOLVE] = clock_seconds() - started;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        r->seconds[TIME_SETUP] -= r->seconds[t];
    *result = r;
    return RFKS_OK;
}
