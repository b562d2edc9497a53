/* The product of sparse matrices, row by row (Gustavson, 1978): one pass counts, and one fills. */
#include "matrix/product.h"

#include "base/team.h"

typedef struct {
    const csr *a, *b;
    int64_t columns;
    int64_t *offsets;
    int64_t *places; /* for each part and column: where the last row that had it put it */
    csr *c;          /* NULL while counting */
} product;

static void multiply_rows(void *context, int part, int64_t first, int64_t last) {
    const product *job = context;
    const csr a = *job->a, b = *job->b, *c = job->c;
    int64_t *place =
        memset(job->places + part * job->columns, -1, sizeof *place * (size_t)job->columns);
    for (int64_t i = first, next = c ? c->offsets[first] : 0; i < last; i++) {
        int64_t begin = next;
        for (int64_t p = a.offsets[i]; p < a.offsets[i + 1]; p++)
            for (int64_t q = b.offsets[a.columns[p]]; q < b.offsets[a.columns[p] + 1]; q++) {
                int32_t j = b.columns[q];
                if (place[j] < begin)
                    place[j] = next++;
                if (!c)
                    continue;
                c->columns[place[j]] = j;
                if (c->planes == 1)
                    c->values[place[j]] += a.values[p] * b.values[q];
                else
                    ((cplx *)c->values)[place[j]] += csr_value(&a, p) * csr_value(&b, q);
            }
        if (!c)
            job->offsets[i + 1] = next - begin;
    }
}

rfks_status csr_product(const csr *a, const csr *b, int64_t columns, double most, csr *c,
                        rfks_error *error) {
    rfks_status status;
    product job = {.a = a, .b = b, .columns = columns};
    TRY_OR_CLEAN(ALLOCATE(job.offsets, a->n + 1, error));
    TRY_OR_CLEAN(ALLOCATE(job.places, row_parts(a->n) * columns, error));
    team_rows(a->n, multiply_rows, &job);
    for (int64_t i = 0; i < a->n; i++)
        job.offsets[i + 1] += job.offsets[i];
    if ((double)job.offsets[a->n] > most)
        TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_INPUT, "a product of matrices fills in to %lld entries",
                          (long long)job.offsets[a->n]));
    TRY_OR_CLEAN(csr_create(c, a->n, job.offsets[a->n], MAX(a->planes, b->planes), error));
    memcpy(c->offsets, job.offsets, sizeof *c->offsets * (size_t)(a->n + 1));
    job.c = c;
    team_rows(a->n, multiply_rows, &job);
    status = csr_canonicalize(c, error);
done:
    free(job.offsets);
    free(job.places);
    return status;
}
