#include "multigrid/diffusion.h"

#include "matrix/structure.h"

/* The smooth vector is held above this share of its mean, where it dies away or changes sign. */
static const double LEAST_SHAPE = 1e-3;
/* The coarse row sums bound the spectrum, but the few largest are mostly the smoothing's ripples.
 * So the shift passes the first of these quantiles that leaves a definite matrix, by the given
 * share of a coarse diagonal entry. */
static const double SUM_QUANTILES[] = {0.9, 1}, SHIFT_MARGIN = 1e-6;
static const double COARSE_ERROR = 1e-3; /* well below what the aggregates themselves get wrong */
enum { MOST_STEPS = 60 };                /* of conjugate gradients; beyond, multigrid has failed */

/* What the set-up needs on the host. */
typedef struct {
    csr matrix, mass;
    double *shape;          /* the smooth vector that the aggregates cut up */
    double *scale, *smooth; /* on the coarse grid */
} assembled;

rfks_status coarse_aggregate(coarse_grid *c) {
    return aggregates_find(c->a, c->sign, &c->groups, c->be->error);
}

rfks_status fetch_shape(backend *be, int smooth, double *shape) {
    double mean = 0;
    TRY(be->table->download(be, smooth, shape));
    for (int64_t i = 0; i < be->n; i++)
        mean += shape[i] / (double)be->n;
    if (!isnormal(mean))
        return FAIL(be->error, RFKS_ERROR_INPUT, "its smoothest vector has no sign");
    for (int64_t i = 0; i < be->n; i++)
        shape[i] = MAX(shape[i] / mean, LEAST_SHAPE);
    return RFKS_OK;
}

static void choose_shift(coarse_grid *c, const assembled *own, double quantile) {
    const csr *m = &own->matrix;
    double *sums = own->scale, least = INFINITY, most = -INFINITY, diagonal = 0;
    for (int64_t i = 0; i < m->n; i++) {
        sums[i] = 0;
        for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
            sums[i] += c->sign * m->values[p] / own->mass.values[i];
        least = fmin(least, sums[i]);
        most = fmax(most, sums[i]);
        diagonal += cabs(csr_at(m, i, i)) / own->mass.values[i] / (double)m->n;
    }
    for (int64_t i = 0; i < m->n; i++)
        sums[i] -= least;
    double top = quantile < 1 ? least + sample_quantile(sums, m->n, quantile) : most;
    c->shift = c->sign * (top + SHIFT_MARGIN * diagonal);
}

/* Fails with RFKS_ERROR_INPUT if the shift leaves the matrix indefinite. */
static rfks_status build_hierarchy(coarse_grid *c, const assembled *own) {
    rfks_error *error = c->be->error;
    csr *m = &c->hierarchy.grids[0].a;
    int64_t n = own->matrix.n;
    for (int64_t i = 0; i < n; i++)
        own->scale[i] = -c->shift * own->mass.values[i];
    csr_free(m);
    TRY(csr_add_diagonal(&own->matrix, own->scale, m, error));
    for (int64_t i = 0; i < n; i++) {
        own->smooth[i] = sqrt(-c->sign * creal(csr_at(m, i, i)));
        if (!isnormal(own->scale[i] = 1 / own->smooth[i]))
            return FAIL(error, RFKS_ERROR_INPUT, "its matrix is not definite");
    }
    for (int64_t i = 0; i < n; i++)
        for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
            m->values[p] *= -c->sign * own->scale[i] * own->scale[m->columns[p]];
    TRY(hierarchy_build(&c->hierarchy, own->smooth, false, error));
    TRY(multigrid_load(c->be, &c->hierarchy, false, &c->multigrid));
    interval spectrum;
    TRY(find_spectrum(&c->multigrid.base, c->work, MOST_STEPS, NULL, &spectrum));
    c->solver = chebyshev_iteration(&c->multigrid.base, spectrum);
    return spectrum.low > 0 ? RFKS_OK
                            : FAIL(error, RFKS_ERROR_INPUT, "multigrid does not converge on it");
}

static rfks_status load_transfers(coarse_grid *c, const assembled *own) {
    rfks_status status;
    backend *be = c->be;
    csr p = {0}, r = {0};
    TRY_OR_CLEAN(csr_create(&p, c->a->n, c->a->n, 1, be->error));
    for (int64_t i = 0; i < p.n; i++) {
        p.offsets[i + 1] = i + 1;
        p.columns[i] = c->groups.of_row[i];
        p.values[i] = own->shape[i] * own->scale[p.columns[i]];
    }
    TRY_OR_CLEAN(csr_adjoint_of(&p, own->matrix.n, &r, be->error));
    TRY_OR_CLEAN(be->table->sparse->hold(be, &p, false, &c->prolongation));
    status = be->table->sparse->hold(be, &r, false, &c->restriction);
done:
    csr_free(&p);
    csr_free(&r);
    return status;
}

rfks_status coarse_build(coarse_grid *c, int smooth) {
    rfks_status status;
    backend *be = c->be;
    int64_t n = c->a->n, m = c->groups.links.n;
    assembled own = {0};
    TRY(ALLOCATE(own.shape, n + 2 * m, be->error));
    own.scale = own.shape + n;
    own.smooth = own.scale + m;
    TRY_OR_CLEAN(fetch_shape(be, smooth, own.shape));
    TRY_OR_CLEAN(
        coarse_pencil(c->a, c->sign, &c->groups, own.shape, &own.matrix, &own.mass, be->error));
    for (int j = 0; j < COUNT(c->work); j++)
        TRY_OR_CLEAN(be->table->sparse->allocate(be, bundle_bytes(m, false), (void **)&c->work[j]));
    status = RFKS_ERROR_INPUT;
    for (int j = 0; j < COUNT(SUM_QUANTILES) && status == RFKS_ERROR_INPUT; j++) {
        choose_shift(c, &own, SUM_QUANTILES[j]);
        status = build_hierarchy(c, &own);
    }
    if (status == RFKS_OK)
        status = load_transfers(c, &own);
done:
    csr_free(&own.matrix);
    csr_free(&own.mass);
    free(own.shape);
    return status;
}

static rfks_status correct(coarse_grid *c, int from, int to) {
    backend *be = c->be;
    const sparse_table *t = be->table->sparse;
    TRY(t->step(be, &(sparse_step){c->groups.links.n, 1, false, c->restriction,
                                   times(c->sign, t->column(be, from)), .y = c->work[0]}));
    TRY(linear_solve(&c->solver.base, (solve_request){1, false, .accuracy = COARSE_ERROR},
                     c->work[0], c->work[1], NULL));
    return t->step(be, &(sparse_step){c->a->n, 1, false, c->prolongation, times(1, c->work[1]),
                                      .y = t->column(be, to)});
}

rfks_status coarse_correct(coarse_grid *c, int from, int to) {
    batch_begin(c->be);
    return batch_end(c->be, correct(c, from, to));
}

void coarse_free(coarse_grid *c) {
    aggregates_free(&c->groups);
    hierarchy_free(&c->hierarchy);
}
