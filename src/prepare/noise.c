#include "prepare/noise.h"

/* A norm is tried as it is and times these powers of two, one of which leaves its square in range.
 */
static const int TRIAL_EXPONENTS[] = {0, -600, 600};
static const double SPLIT = 0.6180339887; /* no power of two, which would round alike */
/* A random vector sees the typical row. The stiffest is taken to be this many times that. */
static const double UNSEEN_STIFFNESS = 100;
static const uint64_t NOISE_SEED = 0x6e6f697365;

static rfks_status column_norm(backend *be, int x, double *norm) {
    cplx square;
    TRY(be->table->project(be, column(x), column(x), &square));
    *norm = sqrt(creal(square));
    return RFKS_OK;
}

/* Columns y = alpha x + beta y. */
static rfks_status add(backend *be, double alpha, int x, double beta, int y) {
    return be->table->combine(be, column(x), &(cplx){alpha}, beta, column(y));
}

static rfks_status draw_unit(backend *be, int x, uint64_t seed) {
    double norm;
    TRY(be->table->fill(be, x, 0, 1, seed));
    TRY(column_norm(be, x, &norm));
    return be->table->combine(be, span(x, 0), NULL, 1 / norm, column(x));
}

/* The power of two that brings the operator's norm near 1 if it is out of the safe range; else 1.
 * Leaves a random unit vector in column 0 of the workspace, and its product in column 1. */
static rfks_status operator_scale(backend *be, operator_name name, double *scale, double *norm) {
    TRY(be->table->reserve(be, 4, 0));
    TRY(draw_unit(be, 0, NOISE_SEED));
    TRY(be->table->apply(be, name, 0, 1));
    *scale = 1;
    for (int trial = 0; trial < COUNT(TRIAL_EXPONENTS); trial++) {
        TRY(add(be, ldexp(1, TRIAL_EXPONENTS[trial]), 1, 0, 2));
        TRY(column_norm(be, 2, norm));
        if (!isnormal(*norm * *norm * DBL_EPSILON))
            continue;
        if (trial == 0 && !needs_rescaling(*norm))
            return RFKS_OK;
        int exponent = MIN(TRIAL_EXPONENTS[trial] - ilogb(*norm), DBL_MAX_EXP - 2);
        *scale = ldexp(1, exponent);
        *norm = ldexp(*norm, exponent - TRIAL_EXPONENTS[trial]);
        return be->table->combine(be, span(1, 0), NULL, *scale, column(1));
    }
    return *norm == 0
               ? RFKS_OK
               : FAIL(be->error, RFKS_ERROR_INPUT, "a product with the matrix gave NaN or Inf");
}

rfks_status measure_noise(backend *be, int x, int product, int spare, rfks_result *result) {
    int part = spare, image = spare + 1;
    double defect;
    TRY(draw_unit(be, part, NOISE_SEED + 1));
    TRY(add(be, SPLIT, x, SPLIT, part));
    for (int half = 0; half < 2; half++, result->matvecs++) {
        TRY(be->table->apply(be, OPERATOR_A, part, image));
        TRY(add(be, -1, image, 1, product));
        TRY(add(be, 1, x, -1, part));
    }
    TRY(column_norm(be, product, &defect));
    if (!isfinite(defect))
        return FAIL(be->error, RFKS_ERROR_INPUT, "a product with the matrix gave NaN or Inf");
    result->noise = fmax(result->noise, defect / sqrt(3)); /* three errors add up in it */
    return RFKS_OK;
}

rfks_status inspect_by_products(backend *be, working_problem *problem, rfks_result *result) {
    double scale, norm, mass = problem->mass_typical > 0 ? problem->mass_typical : 1;
    if (be->pencil && problem->mass_norm == 0) {
        TRY(operator_scale(be, OPERATOR_B, &scale, &mass));
        problem->mass_typical = problem->mass_norm = mass /= scale;
    }
    TRY(operator_scale(be, OPERATOR_A, &scale, &norm));
    result->matvecs++;
    if (scale != 1 && problem->options->shifted_solve)
        return FAIL(be->error, RFKS_ERROR_INPUT,
                    "with a shifted solve the norm of A must lie within 1e-30 and 1e30, and it is "
                    "about %.0e; scale it",
                    norm / scale);
    be->product_scale = scale == 1 ? 0 : scale;
    problem->value_unit = 1 / scale;
    problem->typical_ratio = norm > 0 && mass > 0 ? norm / mass : 1;
    problem->largest_ratio = UNSEEN_STIFFNESS * problem->typical_ratio;
    result->norm_seen = norm;
    return measure_noise(be, 0, 1, 2, result);
}
