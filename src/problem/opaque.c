#include "problem/opaque.h"

#include "problem/noise.h"

/* A random vector sees the typical row. The stiffest is taken to be this many times that. */
static const double UNSEEN_STIFFNESS = 100;

rfks_status inspect_by_products(backend *be, eigenproblem *problem, rfks_result *result) {
    double scale, norm, mass = 1;
    if (be->pencil) {
        TRY(operator_scale(be, OPERATOR_B, &scale, &mass));
        problem->mass_typical = problem->mass_norm = mass /= scale;
    }
    TRY(operator_scale(be, OPERATOR_A, &scale, &norm));
    result->matvecs++;
    if (scale != 1 && problem->shifted)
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

static int multiply_parts(void *context, const void *x, void *y, void *stream) {
    const complexified *c = context;
    int64_t n = c->real->stored.n;
    (void)stream;
    for (int part = 0; part < 2; part++) {
        for (int64_t i = 0; i < n; i++)
            c->parts[i] = ((const double *)x)[2 * i + part];
        if (matrix_multiply(c->real, c->parts, c->parts + n, NULL) != RFKS_OK)
            return 1;
        for (int64_t i = 0; i < n; i++)
            ((double *)y)[2 * i + part] = c->parts[n + i];
    }
    return 0;
}

rfks_matrix complexify(complexified *c) {
    return (rfks_matrix){
        .stored = {.n = c->real->stored.n, .planes = 2}, .product = multiply_parts, .context = c};
}
