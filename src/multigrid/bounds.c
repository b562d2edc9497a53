#include "multigrid/bounds.h"

#include <cblas.h>
#include <lapacke.h>

/* A random vector has less than this part of its usual share of an eigenvector about this often. */
static const double UNLIKELY_SHARE = 1e-6;
/* Ritz values lie inside, so the interval is widened by this share of its length at each end; but
 * by no more than the second share of the lower end. */
static const double MARGIN = 0.02, LOW_MARGIN = 0.05;

rfks_status draw_lane(backend *be, int64_t rows, uint64_t seed, const double *null, double *x) {
    double *host;
    TRY(ALLOCATE(host, rows, be->error));
    for (int64_t i = 0; i < rows; i++)
        host[i] = random_uniform(seed, (uint64_t)(be->first_row + i));
    if (null)
        cblas_daxpy((int)rows,
                    -cblas_ddot((int)rows, null, 1, host, 1) /
                        cblas_ddot((int)rows, null, 1, null, 1),
                    null, 1, host, 1);
    rfks_status status = be->table->sparse->exchange(be, rows, host, x, false);
    free(host);
    return status;
}

/* Fills in Lanczos's tridiagonal matrix. *steps is 0 unless the residual became small enough. */
static rfks_status iterate(const definite_operator *op, double *diagonal, double *beside,
                           int *steps) {
    backend *be = op->be;
    const sparse_table *t = be->table->sparse;
    double *r = op->work[0], *p = op->work[1], *q = op->work[2],
           *z = op->precondition ? op->work[3] : r;
    double square, weighted = 0, alpha = 0, curvature;
    *steps = 0;
    TRY(draw_lane(be, op->rows, 1, op->null, r));
    for (int j = 0; j <= op->most_steps; j++) {
        double before = weighted;
        TRY(t->dot(be, op->rows, r, r, &square));
        if (square <= UNLIKELY_SHARE * UNLIKELY_SHARE) { /* each share began at about 1 */
            *steps = j;
            break;
        }
        if (op->precondition)
            TRY(multigrid_cycle(op->precondition, 1, r, z));
        TRY(t->dot(be, op->rows, r, z, &weighted));
        double beta = j ? weighted / before : 0;
        TRY(t->step(be, &(sparse_step){op->rows, 1,
                                       .terms = {times(1, z), times(beta, j ? p : NULL)}, .y = p}));
        TRY(t->step(be,
                    &(sparse_step){op->rows, 1, .matrix = op->matrix, .x = times(1, p), .y = q}));
        TRY(t->dot(be, op->rows, p, q, &curvature));
        if (!(curvature > 0 && weighted > 0 && isfinite(curvature / weighted)))
            break;
        diagonal[j] = curvature / weighted + (j ? beta / alpha : 0);
        if (j)
            beside[j - 1] = sqrt(beta) / alpha;
        alpha = weighted / curvature;
        TRY(t->step(be,
                    &(sparse_step){op->rows, 1, .terms = {times(1, r), times(-alpha, q)}, .y = r}));
    }
    return RFKS_OK;
}

rfks_status find_bounds(const definite_operator *op, interval *spectrum) {
    double *values;
    int steps;
    *spectrum = (interval){0};
    TRY(ALLOCATE(values, 2L * (op->most_steps + 1), op->be->error));
    rfks_status status = iterate(op, values, values + op->most_steps + 1, &steps);
    if (status == RFKS_OK && steps > 0 &&
        LAPACKE_dsterf(steps, values, values + op->most_steps + 1) == 0 && values[0] > 0) {
        double margin = MARGIN * (values[steps - 1] - values[0]) + UNLIKELY_SHARE * values[0];
        *spectrum = (interval){values[0] - fmin(margin, LOW_MARGIN * values[0]),
                               values[steps - 1] + margin};
    }
    free(values);
    return status;
}
