#include "matrix/rows.h"

#include "base/team.h"

typedef struct {
    row_writer *write;
    const void *context;
    csr *a;
} building;

static void count_rows(void *context, int part, int64_t first, int64_t last) {
    const building b = *(const building *)context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        b.a->offsets[i + 1] = b.write(b.context, i, NULL, NULL);
}

static void fill_rows(void *context, int part, int64_t first, int64_t last) {
    const building b = *(const building *)context;
    (void)part;
    for (int64_t i = first; i < last; i++)
        b.write(b.context, i, b.a->columns + b.a->offsets[i], b.a->values + b.a->offsets[i]);
}

rfks_status csr_from_rows(int64_t n, row_writer *write, const void *context, csr *a,
                          rfks_error *error) {
    building b = {write, context, a};
    *a = (csr){.n = n, .planes = 1};
    TRY(ALLOCATE(a->offsets, n + 1, error));
    team_rows(n, count_rows, &b);
    for (int64_t i = 0; i < n; i++)
        a->offsets[i + 1] += a->offsets[i];
    TRY(ALLOCATE(a->columns, a->offsets[n], error));
    TRY(ALLOCATE(a->values, a->offsets[n], error));
    team_rows(n, fill_rows, &b);
    return RFKS_OK;
}

typedef struct {
    const csr *a;
    const double *x;
    double *y;
} multiplying;

static void multiply_rows(void *context, int part, int64_t first, int64_t last) {
    const multiplying *m = context;
    (void)part;
    csr_multiply(m->a, 1, m->x, m->y, first, last);
}

void csr_multiply_shared(const csr *a, const double *x, double *y) {
    team_rows(a->n, multiply_rows, &(multiplying){a, x, y});
}
