#include "model/working_problem.h"

/* A condition number up to this is taken as ordinary. */
static const double ORDINARY_CONDITION = 1e3;
/* Nine digits are never worth a warning, however small the tolerance. */
static const double ALWAYS_TRUSTED = 1e-9;
/* A value at rounding level is a zero, and can only be asked to be this small a part of A. */
static const double ZERO_LEVEL = 1e-11;

/* Noise excuses no more than this relative error, unless the value is itself of this many times its
 * size. */
static const double NOISY_DIGITS = 1e-3, NOISY_ZERO = 100;

/* A structure's slow modes are far more sensitive than its linearisation shows. Rounding its
 * stiffness changes lambda^2 by this many units of the square of its elements' frequency. */
static const double STIFFNESS_ERRORS = 4;

double stiffness_blur(const working_problem *problem, cplx z) {
    double frequency = problem->frequency == 0 && problem->options->polynomial.degree > 1
                           ? problem->typical_ratio
                           : problem->frequency;
    double square = STIFFNESS_ERRORS * DBL_EPSILON * frequency * frequency;
    return square / (sqrt(abs2(z) + square) + cabs(z) + DBL_MIN) +
           (problem->slow_scale > 0 ? DBL_EPSILON * problem->typical_ratio : 0);
}

double stopping_bound(const rfks_options *options, const rfks_result *result, double scale,
                      double norm) {
    return fmax(options->tol * (options->paper ? result->first_residual : scale),
                FLOOR_FACTOR *
                    fmax(options->floor_growth * DBL_EPSILON * norm, result->noise / NOISE_LEVELS));
}

double trusted_error(const rfks_options *options, double size, double value_scale) {
    return fmax(fmax(ORDINARY_CONDITION * options->tol, ALWAYS_TRUSTED) * size,
                ZERO_LEVEL * value_scale);
}

/* A bound within this share of the value is as sharp as the search is, whatever the tolerance. It
 * is never allowed the second share. */
static const double SHARP_BOUND = 1e-6, LOOSEST_BOUND = 0.01;

double perron_slack(const rfks_options *options, double value, double norm) {
    return fmax(fmin(fmax(options->tol, SHARP_BOUND), LOOSEST_BOUND) * fabs(value),
                FLOOR_FACTOR * DBL_EPSILON * norm);
}

double noise_error(double noise, double size) {
    return fmin(ORDINARY_CONDITION * noise, NOISY_DIGITS * size + NOISY_ZERO * noise);
}

void judge_by_own_residuals(const working_problem *problem, rfks_result *r, verdict *found) {
    double norm = problem_norm(problem, r->norm_seen);
    for (int j = 0; j < r->count; j++) {
        rfks_eigenvalue *e = &r->values[j];
        double size = cabs(result_value(r, j));
        double bound = stopping_bound(problem->options, r, size * r->masses[j],
                                      norm + size * problem->mass_norm);
        e->converged = e->residual <= bound;
        if (!e->converged)
            found->excess = fmax(found->excess, e->residual / bound);
        e->re *= problem->value_unit;
        e->im *= problem->value_unit;
        e->error *= problem->value_unit;
        e->residual *= problem->value_unit;
    }
}
