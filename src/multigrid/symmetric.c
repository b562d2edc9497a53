#include "multigrid/symmetric.h"

#include "matrix/rows.h"
#include "multigrid/diffusion.h"
#include "multigrid/weights.h"

typedef struct {
    const csr *a;
    csr transpose;
    int sign;
    double *scale, *weights;
} halves;

/* The diagonal is among the entries of A, or there would be no scale. */
static int64_t write_row(const void *context, int64_t i, int32_t *columns, double *values) {
    const halves *h = context;
    const csr *a = h->a, *t = &h->transpose;
    int64_t count = 0;
    for (int64_t p = a->offsets[i], q = t->offsets[i];
         p < a->offsets[i + 1] || q < t->offsets[i + 1]; count++) {
        int32_t in_a = p < a->offsets[i + 1] ? a->columns[p] : INT32_MAX;
        int32_t in_t = q < t->offsets[i + 1] ? t->columns[q] : INT32_MAX, j = MIN(in_a, in_t);
        double sum = (in_a == j ? h->weights[i] * a->values[p++] : 0) +
                     (in_t == j ? h->weights[j] * t->values[q++] : 0);
        if (columns) {
            columns[count] = j;
            values[count] = j == i ? 1 : -0.5 * h->sign * sum * (h->scale[i] * h->scale[j]);
        }
    }
    return count;
}

static int64_t write_scale(const void *scale, int64_t i, int32_t *columns, double *values) {
    if (columns) {
        columns[0] = (int32_t)i;
        values[0] = ((const double *)scale)[i];
    }
    return 1;
}

static rfks_status hold_diagonal(backend *be, const double *entries, const void **held) {
    csr diagonal;
    rfks_status status = csr_from_rows(be->n, write_scale, entries, &diagonal, be->error);
    if (status == RFKS_OK)
        status = be->table->sparse->hold(be, &diagonal, false, held);
    csr_free(&diagonal);
    return status;
}

static rfks_status find_scale(halves *h, double shift, double *smooth, rfks_error *error) {
    for (int64_t i = 0; i < h->a->n; i++) {
        int64_t p = csr_find(h->a, i, i);
        h->scale[i] = p < 0 ? 0 : 1 / sqrt(h->weights[i] * (shift - h->sign * h->a->values[p]));
        if (!isnormal(h->scale[i]))
            return FAIL(error, RFKS_ERROR_INPUT, "a row is not like diffusion");
        smooth[i] /= h->scale[i];
    }
    return RFKS_OK;
}

rfks_status symmetric_grids_load(backend *be, const symmetric_request *request,
                                 symmetric_grids *loaded) {
    rfks_status status;
    const csr *a = request->a;
    halves h = {a, .sign = request->sign};
    hierarchy grids = {0};
    TRY(ALLOCATE(h.scale, 3 * a->n, be->error));
    h.weights = h.scale + a->n;
    double *shape = h.weights + a->n;
    TRY_OR_CLEAN(fetch_shape(be, request->smooth, shape));
    TRY_OR_CLEAN(find_row_weights(a, h.sign, request->gap, h.weights, be->error));
    TRY_OR_CLEAN(find_scale(&h, request->shift, shape, be->error));
    TRY_OR_CLEAN(csr_adjoint(a, &h.transpose, be->error));
    TRY_OR_CLEAN(csr_from_rows(a->n, write_row, &h, &grids.grids[0].a, be->error));
    csr_free(&h.transpose);
    TRY_OR_CLEAN(hierarchy_build(&grids, shape, false, be->error));
    TRY_OR_CLEAN(multigrid_load(be, &grids, false, &loaded->cycle));
    for (int64_t i = 0; i < a->n; i++)
        h.weights[i] *= h.scale[i];
    TRY_OR_CLEAN(hold_diagonal(be, h.scale, &loaded->scale));
    status = hold_diagonal(be, h.weights, &loaded->weighted_scale);
done:
    csr_free(&h.transpose);
    hierarchy_free(&grids);
    free(h.scale);
    return status;
}
