#include "factor/coarse.h"

#include "matrix/structure.h"

/* The smooth vector is held above this share of its mean, where it dies away or changes sign. */
static const double LEAST_SHAPE = 1e-3;
/* The shift passes this quantile of the coarse row sums, which bound the spectrum, by this share of
 * a coarse diagonal entry. The few larger sums are the smoothing's ripples. */
static const double SUM_QUANTILE = 0.9, SHIFT_MARGIN = 1e-6;

rfks_status coarse_aggregate(coarse_grid *c) {
    return aggregates_find(c->a, c->sign, &c->groups, c->error);
}

static void choose_shift(coarse_grid *c) {
    const csr *m = &c->matrix;
    double *sums = c->restricted, least = INFINITY, diagonal = 0;
    for (int64_t i = 0; i < m->n; i++) {
        sums[i] = 0;
        for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
            sums[i] += c->sign * m->values[p] / c->mass.values[i];
        least = fmin(least, sums[i]);
        diagonal += cabs(csr_at(m, i, i)) / c->mass.values[i] / (double)m->n;
    }
    for (int64_t i = 0; i < m->n; i++)
        sums[i] -= least;
    c->shift =
        c->sign * (least + sample_quantile(sums, m->n, SUM_QUANTILE) + SHIFT_MARGIN * diagonal);
}

rfks_status coarse_factorize(coarse_grid *c, backend *be, int smooth) {
    int64_t n = c->a->n;
    double mean = 0;
    bool singular;
    TRY(ALLOCATE(c->shape, 2 * n + c->groups.links.n, c->error));
    c->vector = c->shape + n;
    c->restricted = c->vector + n;
    TRY(be->table->download(be, smooth, c->shape));
    for (int64_t i = 0; i < n; i++)
        mean += c->shape[i] / (double)n;
    if (!(mean > 0 && isfinite(mean)))
        return FAIL(c->error, RFKS_ERROR_NUMERIC, "smoothing left no positive vector");
    for (int64_t i = 0; i < n; i++)
        c->shape[i] = MAX(c->shape[i] / mean, LEAST_SHAPE);
    TRY(coarse_pencil(c->a, c->sign, &c->groups, c->shape, &c->matrix, &c->mass, c->error));
    choose_shift(c);
    c->lu = (sparse_lu){.a = &c->matrix, .b = &c->mass, .error = c->error};
    TRY(lu_analyse(&c->lu));
    TRY(lu_factorize(&c->lu, BASE_POLE, c->shift, &singular));
    return singular ? FAIL(c->error, RFKS_ERROR_NUMERIC, "its matrix is singular") : RFKS_OK;
}

static void prolong_rows(void *context, int part, int64_t first, int64_t last) {
    const coarse_grid c = *(const coarse_grid *)context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        c.vector[i] = c.shape[i] * c.restricted[c.groups.of_row[i]];
}

rfks_status coarse_correct(coarse_grid *c, backend *be, int from, int to) {
    TRY(be->table->download(be, from, c->vector));
    memset(c->restricted, 0, sizeof *c->restricted * (size_t)c->matrix.n);
    for (int64_t i = 0; i < c->a->n; i++)
        c->restricted[c->groups.of_row[i]] += c->shape[i] * c->vector[i];
    TRY(lu_solve(&c->lu, BASE_POLE, c->restricted));
    team_rows(c->a->n, prolong_rows, c);
    return be->table->upload(be, c->vector, to);
}

void coarse_free(coarse_grid *c) {
    lu_free(&c->lu);
    aggregates_free(&c->groups);
    csr_free(&c->matrix);
    csr_free(&c->mass);
    free(c->shape);
    c->shape = NULL;
}
