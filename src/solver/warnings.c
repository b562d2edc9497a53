/* Exit status 0 without a warning is a promise. This is where it is withheld. */
#include "solver/solver.h"

/* A value at rounding level is a zero, and can only be asked to be that small. */
double trusted_error(const rfks_options *options, double size, double value_scale) {
    return fmax(fmax(1e3 * options->tol, 1e-9) * size, 1e-11 * value_scale);
}

void solver_add_warnings(const rfks_options *options, const matrix_profile *profile,
                         double value_scale, rfks_result *result) {
    int doubtful = 0, worst = 0;
    bool floor_bound = false, all_converged = result->count >= options->k;
    double worst_ratio = 0;
    for (int j = 0; j < result->count; j++) {
        const rfks_eigenvalue *e = &result->values[j];
        double size = hypot(e->re, e->im);
        double expected = trusted_error(options, size, value_scale);
        all_converged &= e->converged != 0;
        floor_bound |= e->residual > fmax(options->tol * size, 1e-11 * profile->typical_norm);
        if (!e->converged || e->error <= expected || (options->paper && e->error <= 1e-3 * size))
            continue;
        doubtful++;
        if (e->error / expected > worst_ratio) {
            worst_ratio = e->error / expected;
            worst = j;
        }
    }
    if (floor_bound && profile->norm > 1e6 * profile->typical_norm)
        WARN(result,
             "a few huge entries, such as %.3g at row %lld, column %lld, raise the rounding floor "
             "of the stopping test to %.3g, while a typical column has norm %.3g; if they are "
             "penalty rows, remove those unknowns",
             profile->largest, (long long)profile->largest_row + 1,
             (long long)profile->largest_column + 1, FLOOR_FACTOR * DBL_EPSILON * profile->norm,
             profile->typical_norm);
    if (doubtful)
        WARN(result,
             "%d of the eigenvalues %s ill-conditioned or limited by rounding: number %d may be "
             "off by %.1e although its residual is %.1e",
             doubtful, doubtful == 1 ? "is" : "are", worst + 1, result->values[worst].error,
             result->values[worst].residual);
    if (result->evidence == EVIDENCE_NONE && all_converged)
        WARN(result, "%s, so nothing shows that no eigenvalue was missed",
             !options->search ? "the search is off"
             : result->stop   ? "the search was cut short"
                              : "the search came to no conclusion");
}
