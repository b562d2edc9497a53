#include "multigrid/hierarchy.h"

#include <cblas.h>
#include <lapacke.h>

#include "matrix/product.h"
#include "multigrid/coarsen.h"

/* A matrix is inverted once its dense inverse is no dearer than a few products with the finest, and
 * in any case at the second size; but never above the third. */
enum { PRODUCTS_FOR_INVERSE = 2, ALWAYS_INVERTED = 150, LARGEST_INVERSE = 1000 };
/* A coarse matrix with more entries than this many times the fine one's is not worth having. */
static const double MOST_FILL = 3;
static const double SINGULAR = 1e-13; /* a reciprocal condition number */

/* A null vector, unless that is NULL, is given the eigenvalue 1. */
static rfks_status invert(const csr *a, const double *null, csr *inverse, rfks_error *error) {
    int n = (int)a->n;
    double reciprocal = 0;
    TRY(csr_create(inverse, n, (int64_t)n * n, 1, error));
    double *dense = inverse->values;
    for (int64_t i = 0; i < n; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            dense[i * n + a->columns[p]] = a->values[p];
    if (null)
        cblas_dger(CblasColMajor, n, n, 1 / cblas_ddot(n, null, 1, null, 1), null, 1, null, 1,
                   dense, n);
    double norm = LAPACKE_dlange(LAPACK_COL_MAJOR, '1', n, n, dense, n);
    if (LAPACKE_dpotrf(LAPACK_COL_MAJOR, 'U', n, dense, n) == 0)
        LAPACKE_dpocon(LAPACK_COL_MAJOR, 'U', n, dense, n, norm, &reciprocal);
    if (!(reciprocal > SINGULAR) || LAPACKE_dpotri(LAPACK_COL_MAJOR, 'U', n, dense, n) != 0)
        return FAIL(error, RFKS_ERROR_INPUT, "the coarsest matrix is singular");
    for (int64_t i = 0; i < n; inverse->offsets[i + 1] = (i + 1) * n, i++)
        for (int64_t j = 0; j < n; j++) {
            inverse->columns[i * n + j] = (int32_t)j;
            dense[i * n + j] = dense[MAX(i, j) * n + MIN(i, j)];
        }
    return RFKS_OK;
}

/* Gives the coarse matrix a unit diagonal, by scaling the prolongation's columns. */
static rfks_status normalize(grid *fine, csr *coarse, double *smooth, rfks_error *error) {
    double *scale;
    bool regular = true;
    TRY(ALLOCATE(scale, coarse->n, error));
    for (int64_t c = 0; c < coarse->n; c++) {
        scale[c] = 1 / sqrt(creal(csr_at(coarse, c, c)));
        smooth[c] /= scale[c];
        regular &= isfinite(scale[c]);
    }
    for (int64_t c = 0; c < coarse->n; c++) {
        for (int64_t p = coarse->offsets[c]; p < coarse->offsets[c + 1]; p++)
            coarse->values[p] *= scale[c] * scale[coarse->columns[p]];
        for (int64_t p = fine->restriction.offsets[c]; p < fine->restriction.offsets[c + 1]; p++)
            fine->restriction.values[p] *= scale[c];
    }
    for (int64_t p = 0; p < csr_entries(&fine->prolongation); p++)
        fine->prolongation.values[p] *= scale[fine->prolongation.columns[p]];
    free(scale);
    return regular ? RFKS_OK : FAIL(error, RFKS_ERROR_INPUT, "a coarse matrix is singular");
}

/* The next matrix stays empty if no grid is worth having. */
static rfks_status add_grid(grid *fine, csr *coarse, double *smooth, rfks_error *error) {
    rfks_status status;
    csr half = {0};
    int32_t count;
    TRY(coarsen(&fine->a, smooth, &count, &fine->prolongation, error));
    if (count == 0)
        return RFKS_OK;
    double most = MOST_FILL * (double)csr_entries(&fine->a);
    TRY(csr_adjoint_of(&fine->prolongation, count, &fine->restriction, error));
    TRY_OR_CLEAN(csr_product(&fine->a, &fine->prolongation, count, MOST_FILL * most, &half, error));
    status = csr_product(&fine->restriction, &half, count, most, coarse, error);
done:
    csr_free(&half);
    if (status == RFKS_OK)
        return normalize(fine, coarse, smooth, error);
    csr_free(&fine->prolongation);
    csr_free(&fine->restriction);
    return status == RFKS_ERROR_INPUT ? RFKS_OK : status;
}

static void free_coarse(hierarchy *h) {
    for (int level = 0; level < MOST_LEVELS; level++) {
        if (level > 0)
            csr_free(&h->grids[level].a);
        csr_free(&h->grids[level].prolongation);
        csr_free(&h->grids[level].restriction);
    }
    csr_free(&h->inverse);
}

rfks_status hierarchy_build(hierarchy *h, const double *smooth, bool singular, rfks_error *error) {
    rfks_status status;
    const csr *finest = &h->grids[0].a;
    double *own, small = sqrt(PRODUCTS_FOR_INVERSE * (double)csr_entries(finest));
    small = fmin(fmax(small, ALWAYS_INVERTED), LARGEST_INVERSE);
    free_coarse(h);
    TRY(ALLOCATE(own, finest->n, error));
    memcpy(own, smooth, sizeof *own * (size_t)finest->n);
    for (h->count = 1;; h->count++) {
        grid *last = &h->grids[h->count - 1];
        if ((double)last->a.n <= small) {
            status = invert(&last->a, singular ? own : NULL, &h->inverse, error);
            break;
        }
        TRY_OR_CLEAN(largest_eigenvalue(&last->a, &last->largest, error));
        if (h->count < MOST_LEVELS)
            TRY_OR_CLEAN(add_grid(last, &last[1].a, own, error));
        if (last->prolongation.n == 0)
            break;
    }
done:
    free(own);
    return status;
}

double hierarchy_cycle_entries(const hierarchy *h) {
    double entries = (double)csr_entries(&h->inverse);
    for (const grid *g = h->grids; g < h->grids + h->count - (h->inverse.n > 0); g++)
        entries += 4 * (double)csr_entries(&g->a) + 2 * (double)csr_entries(&g->prolongation);
    return entries;
}

void hierarchy_free(hierarchy *h) {
    free_coarse(h);
    csr_free(&h->grids[0].a);
}
