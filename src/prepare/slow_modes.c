#include "prepare/slow_modes.h"

#include "dense/dense.h"

/* Times the frequency of the elements: the shift at which the slow modes are measured, which is as
 * near to 0 as a free body allows; and the scale that they are taken to have until then. */
static const double PROBE_SHIFT = 1.37e-7, PROBE_SCALE = 1e-5;
/* Enough Arnoldi steps to get past the rigid motions, which a Krylov basis sees as one. */
enum { PROBE_STEPS = 12 };
/* A structure is stiff if its slow modes are below this share of that frequency. */
static const double STIFF = 1e-3;

/* The size of a mode in which unknown i, if it is a velocity, is as large as its position; or 0. */
static double matched_size(const given_problem *p, int64_t i) {
    const links *l = &p->links;
    int64_t j = user_row(p, i);
    return l->rates[j] * exp(p->log_scale[j] - p->log_scale[l->positions[j]]) /
           p->working.value_unit;
}

/* The factors on the columns that make each velocity match its position in a mode of this size. */
static void factors_for(const given_problem *p, double size, double *factors) {
    for (int64_t i = 0; i < p->a.stored.n; i++)
        factors[i] = p->velocities[i] ? exp2(round(log2(size / matched_size(p, i)))) : 1;
}

/* By the factors, or by their inverses. */
static void scale_columns(given_problem *p, const double *factors, bool undo) {
    csr *both[] = {&p->a.stored, &p->b.stored};
    for (int64_t i = 0; i < p->a.stored.n; i++)
        p->log_scale[user_row(p, i)] += (undo ? -1 : 1) * log(factors[i]);
    for (int m = 0; m < COUNT(both); m++)
        for (int64_t q = 0; q < csr_entries(both[m]) * both[m]->planes; q++) {
            double factor = factors[both[m]->columns[q / both[m]->planes]];
            both[m]->values[q] *= undo ? 1 / factor : factor;
        }
}

/* Arnoldi's process on (shift B - A)^-1 B, in the columns of v. Returns how many steps it took. */
static rfks_status run_arnoldi(const given_problem *p, linear_solver *solver, cplx *v, cplx *h,
                               int *steps) {
    int n = (int)p->b.stored.n, live = (int)p->working.dimension;
    for (int i = 0; i < live; i++)
        v[i] = random_uniform(0, (uint64_t)i);
    for (*steps = 0; *steps < MIN(PROBE_STEPS, live); ++*steps) {
        cplx *x = &AT(v, n, 0, *steps), *y = x + n, *c = &AT(h, PROBE_STEPS + 1, 0, *steps);
        if (!isnormal(dense_norm(live, x)))
            break;
        dense_normalize(live, x);
        csr_multiply(&p->b.stored, 2, (double *)x, (double *)y, 0, n);
        TRY(linear_solve_on_host(solver, (solve_request){2, .accuracy = ONE_PASS}, (double *)y));
        for (int j = 0; j < 2 * (*steps + 1); j++) { /* two passes */
            const cplx *other = &AT(v, n, 0, j % (*steps + 1));
            cplx along;
            dense_multiply(true, 1, 1, live, other, n, y, n, &along, 1);
            for (int i = 0; i < live; i++)
                y[i] -= along * other[i];
            c[j % (*steps + 1)] += along;
        }
        c[*steps + 1] = dense_norm(live, y);
    }
    return RFKS_OK;
}

/* The distance within which half of the Ritz values lie; 0 if the solves fail. */
static rfks_status measure_scale(given_problem *p, rfks_result *result, double *scale) {
    rfks_status status;
    linear_solver *solver = NULL;
    cplx *v, h[(PROBE_STEPS + 1) * PROBE_STEPS] = {0}, values[PROBE_STEPS],
                                   vectors[PROBE_STEPS * PROBE_STEPS];
    double distances[PROBE_STEPS];
    bool singular;
    int steps = 0;
    TRY(ALLOCATE(v, p->b.stored.n * (PROBE_STEPS + 1), p->error));
    TRY_OR_CLEAN(p->lu.family.open(&p->lu.family, &solver));
    TRY_OR_CLEAN(linear_set_shift(solver, PROBE_SHIFT * p->working.frequency, &singular));
    if (!singular)
        TRY_OR_CLEAN(run_arnoldi(p, solver, v, h, &steps));
    result->factorizations++;
    result->solves += steps;
    if (!steps || !isfinite(dense_norm(COUNT(h), h)))
        goto done;
    TRY_OR_CLEAN(dense_eigenpairs(false, steps, h, PROBE_STEPS + 1, values, vectors, p->error));
    for (int j = 0; j < steps; j++)
        distances[j] = 1 / cabs(values[j]);
    *scale = sample_quantile(distances, steps, 0.5);
done:
    linear_free(solver);
    free(v);
    return status;
}

rfks_status weigh_slow_modes(given_problem *p, rfks_result *result) {
    rfks_status status;
    working_problem *w = &p->working;
    const rfks_options *o = w->options;
    int64_t n = p->a.stored.n;
    double *factors, scale = 0;
    if (w->frequency == 0 || o->which == WHICH_LM || o->which == WHICH_LI ||
        p->lu.family.analyse(&p->lu.family, NULL) != RFKS_OK)
        return RFKS_OK;
    TRY(ALLOCATE(factors, n, p->error));
    TRY_OR_CLEAN(ALLOCATE(p->velocities, n, p->error));
    for (int64_t i = 0; i < n; i++)
        p->velocities[i] = (factors[i] = matched_size(p, i)) > 0;
    w->velocities = p->velocities;
    w->matched_size = sample_quantile(factors, n, 0.5);
    factors_for(p, PROBE_SCALE * w->frequency, factors);
    scale_columns(p, factors, false);
    TRY_OR_CLEAN(measure_scale(p, result, &scale));
    scale_columns(p, factors, true);
    if (!(scale > 0 && scale < STIFF * w->frequency))
        goto done;
    NOTE(o, result, "a stiff structure: its slow modes are near %.2g, and its elements' at %.2g",
         scale * w->value_unit, p->links.frequency);
    factors_for(p, scale, factors);
    scale_columns(p, factors, false);
    w->matched_size = w->slow_scale = scale;
    p->lu.exact = true;
done:
    free(factors);
    return status;
}
