#include "job/eigenproblem.h"

/* A condition number up to this is taken as ordinary. */
static const double ORDINARY_CONDITION = 1e3;
/* Nine digits are never worth a warning, however small the tolerance. */
static const double ALWAYS_TRUSTED = 1e-9;
/* A value at rounding level is a zero, and can only be asked to be this small a part of A. */
static const double ZERO_LEVEL = 1e-11;

double stopping_bound(const rfks_options *options, const rfks_result *result, double scale,
                      double norm) {
    return fmax(options->tol * (options->paper ? result->first_residual : scale),
                FLOOR_FACTOR * DBL_EPSILON * norm);
}

double trusted_error(const rfks_options *options, double size, double value_scale) {
    return fmax(fmax(ORDINARY_CONDITION * options->tol, ALWAYS_TRUSTED) * size,
                ZERO_LEVEL * value_scale);
}

void judge_by_own_residuals(const eigenproblem *problem, rfks_result *r, verdict *found) {
    double norm = problem_norm(problem, r->norm_seen);
    for (int j = 0; j < r->count; j++) {
        double bound = stopping_bound(problem->options, r, cabs(result_value(r, j)), norm);
        r->values[j].converged = r->values[j].residual <= bound;
        if (!r->values[j].converged)
            found->excess = fmax(found->excess, r->values[j].residual / bound);
    }
}
