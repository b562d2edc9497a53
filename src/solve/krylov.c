#include "solve/krylov.h"

#include <cblas.h>
#include <lapacke.h>

/* A Rayleigh quotient within this of zero is beyond conjugate gradients. */
static const double SINGULAR_QUOTIENT = 1e-12;
/* A random vector has less than this part of its usual share of an eigenvector about this often. */
static const double UNLIKELY_SHARE = 1e-6;
/* Ritz values lie inside, so the interval is widened by this share of its length at each end; but
 * by no more than the second share of the lower end. */
static const double MARGIN = 0.02, LOW_MARGIN = 0.05;

static rfks_status multiply_held(linear_solver *s, solve_request q, const void *x, void *y) {
    return space_multiply(&s->space, q.lanes, ((held_system *)s)->matrix, x, y);
}

held_system system_of(vector_space space, const void *matrix) {
    static const linear_table table = {.multiply = multiply_held};
    return (held_system){{&table, .space = space}, matrix};
}

/* Also fills in Lanczos's tridiagonal matrix, whose order is *steps. */
static rfks_status iterate(cg_solver *cg, solve_request q, double *x, double *diagonal,
                           double *beside, int *steps, solve_report *report) {
    linear_solver *inner = cg->base.inner;
    const vector_space *space = &cg->base.space;
    double *r = cg->work[0], *p = cg->work[1], *product = cg->work[2], *z = cg->work[3];
    double first = 0, weighted = 0, length = 0, alpha = 1;
    for (int j = 0;; j++) {
        double square, curvature, before = weighted;
        *steps = j;
        if (inner->table->solve)
            TRY(linear_solve(inner, (solve_request){q.lanes, false, .accuracy = ONE_PASS}, r, z,
                             report));
        TRY(space_dot(space, q.lanes, r, r, &square));
        first = j ? first : square;
        report->error = first > 0 ? sqrt(square / first) : square;
        cg->end = report->error <= fmax(q.accuracy, DBL_EPSILON) ? CG_CONVERGED : CG_SINGULAR;
        if (cg->end == CG_CONVERGED || j == cg->most_steps)
            return RFKS_OK;
        weighted = square;
        if (z != r)
            TRY(space_dot(space, q.lanes, r, z, &weighted));
        double beta = j ? weighted / before : 0;
        length = weighted + beta * beta * length; /* the square of that of p */
        TRY(space_sum(space, q.lanes, times(1, z), times(beta, j ? p : NULL), p));
        TRY(linear_multiply(inner, q, p, product, report));
        TRY(space_dot(space, q.lanes, p, product, &curvature));
        if (!(weighted > 0 && curvature > SINGULAR_QUOTIENT * length && isfinite(curvature))) {
            cg->end = curvature < -SINGULAR_QUOTIENT * length ? CG_INDEFINITE : CG_SINGULAR;
            return RFKS_OK;
        }
        diagonal[j] = curvature / weighted + beta / alpha;
        beside[j] = sqrt(beta) / alpha;
        alpha = weighted / curvature;
        if (x)
            TRY(space_sum(space, q.lanes, times(1, x), times(alpha, p), x));
        TRY(space_sum(space, q.lanes, times(1, r), times(-alpha, product), r));
    }
}

static rfks_status solve_by_cg(linear_solver *s, solve_request q, const void *b, void *x,
                               solve_report *report) {
    rfks_status status;
    cg_solver *cg = (cg_solver *)s;
    double *values;
    int steps;
    TRY(space_sum(&s->space, q.lanes, times(1, b), times(0, NULL), cg->work[0]));
    if (x)
        TRY(space_sum(&s->space, q.lanes, times(0, NULL), times(0, NULL), x));
    TRY(ALLOCATE(values, 2L * cg->most_steps, s->space.be->error));
    TRY_OR_CLEAN(iterate(cg, q, x, values, values + cg->most_steps, &steps, report));
    cg->ritz = (interval){0};
    if (!x && cg->end == CG_CONVERGED && steps > 0 &&
        LAPACKE_dsterf(steps, values, values + cg->most_steps + 1) == 0)
        cg->ritz = (interval){values[0], values[steps - 1]};
done:
    free(values);
    return status;
}

cg_solver conjugate_gradients(linear_solver *inner, double *const work[4], int most_steps) {
    static const linear_table table = {.solve = solve_by_cg};
    return (cg_solver){{&table, inner, inner->space, .has_adjoint = true},
                       {work[0], work[1], work[2], work[3]},
                       .most_steps = most_steps};
}

rfks_status cg_find_spectrum(cg_solver *cg, int lanes, interval *spectrum, solve_report *report) {
    double square;
    TRY(space_dot(&cg->base.space, lanes, cg->work[0], cg->work[0], &square));
    TRY(linear_solve(&cg->base,
                     (solve_request){lanes, false, .accuracy = UNLIKELY_SHARE / sqrt(square)},
                     cg->work[0], NULL, report));
    const interval ritz = cg->ritz;
    double margin = MARGIN * (ritz.high - ritz.low) + UNLIKELY_SHARE * ritz.low;
    *spectrum =
        (interval){fmax(ritz.low - fmin(margin, LOW_MARGIN * ritz.low), 0), ritz.high + margin};
    return RFKS_OK;
}

rfks_status find_spectrum(linear_solver *inner, double *const work[4], int most_steps,
                          const double *null, interval *spectrum) {
    cg_solver cg = conjugate_gradients(inner, work, most_steps);
    TRY(draw_lane(&inner->space, 1, null, work[0]));
    return cg_find_spectrum(&cg, 1, spectrum, NULL);
}

rfks_status draw_lane(const vector_space *space, uint64_t seed, const double *null, double *x) {
    int rows = (int)space->rows;
    double *host;
    TRY(ALLOCATE(host, rows, space->be->error));
    for (int64_t i = 0; i < rows; i++)
        host[i] = random_uniform(seed, (uint64_t)(space->be->first_row + i));
    if (null)
        cblas_daxpy(rows, -cblas_ddot(rows, null, 1, host, 1) / cblas_ddot(rows, null, 1, null, 1),
                    null, 1, host, 1);
    rfks_status status = space_exchange(space, 1, host, x, false);
    free(host);
    return status;
}

/* The logarithm of the factor by which each step reduces the error, in the long run. */
static double chebyshev_rate(interval s) {
    double root = sqrt(s.low / s.high);
    return log((1 + root) / fmax(1 - root, DBL_EPSILON));
}

double chebyshev_error(interval spectrum, int steps) {
    return 1 / cosh(steps * chebyshev_rate(spectrum));
}

/* Rounding must not add a step to a count that an error was made from. */
int chebyshev_count(interval spectrum, double error) {
    return (int)fmax(1, ceil(acosh(1 / fmin(error, 1)) / chebyshev_rate(spectrum) - FLT_EPSILON));
}

/* next = now + momentum (now - previous) + gain C (b - M now). It overwrites the previous iterate,
 * and they take turns so that the last is x. */
static rfks_status solve_by_chebyshev(linear_solver *s, solve_request q, const void *b, void *x,
                                      solve_report *report) {
    chebyshev_solver *c = (chebyshev_solver *)s;
    const vector_space *space = &s->space;
    const solve_request once = {q.lanes, false, .accuracy = ONE_PASS};
    int steps = chebyshev_count(c->spectrum, q.accuracy > 0 ? q.accuracy : DBL_EPSILON);
    TRY(space_reserve(space, BUNDLE_LANES, COUNT(c->work), c->work));
    void *r = c->work[0], *z = c->work[1], *now = steps % 2 ? c->work[2] : x,
         *previous = steps % 2 ? x : c->work[2];
    double middle = (c->spectrum.high + c->spectrum.low) / 2,
           half = (c->spectrum.high - c->spectrum.low) / 2, gain = 1 / middle;
    for (int step = 0; step < steps; step++) {
        if (step > 0) {
            gain = 1 / (middle - half * half * gain / (step == 1 ? 2 : 4));
            TRY(linear_multiply(s->inner, once, now, r, report));
            TRY(space_sum(space, q.lanes, times(1, b), times(-1, r), r));
        }
        double momentum = middle * gain - 1;
        TRY(linear_solve(s->inner, once, step ? r : b, z, report));
        TRY(space->be->table->sparse->step(
            space->be,
            &(sparse_step){space->rows, q.lanes, space->single,
                           .terms = {times(gain, z), times(1 + momentum, step > 0 ? now : NULL),
                                     times(-momentum, step > 1 ? previous : NULL)},
                           .y = previous}));
        void *newest = previous;
        previous = now;
        now = newest;
    }
    report->error = chebyshev_error(c->spectrum, steps);
    return RFKS_OK;
}

chebyshev_solver chebyshev_iteration(linear_solver *inner, interval spectrum) {
    static const linear_table table = {.solve = solve_by_chebyshev};
    return (chebyshev_solver){{&table, inner, inner->space, .has_adjoint = true},
                              .spectrum = spectrum};
}
