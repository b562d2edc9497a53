#include "factor/host.h"

static rfks_status analyse(shifted_solver *s, backend *be) {
    host_solver *h = (host_solver *)s;
    h->lu.reserved =
        be->on_host ? (double)sizeof(double) * be->planes * (double)be->n * s->columns : 0;
    TRY(lu_analyse(&h->lu));
    s->name = h->lu.library->name;
    s->factor_time = h->lu.cost.factor_time;
    s->solve_time = h->lu.cost.solve_time;
    return h->vectors ? RFKS_OK : ALLOCATE(h->vectors, 4 * be->n, be->error);
}

static rfks_status factorize(shifted_solver *s, backend *be, pole_slot slot, cplx shift,
                             bool measured, double *error) {
    host_solver *h = (host_solver *)s;
    bool singular;
    (void)be;
    TRY(lu_factorize(&h->lu, slot, shift, &singular));
    *error = singular ? INFINITY : 0;
    return measured && !singular ? lu_measure_error(&h->lu, slot, error) : RFKS_OK;
}

static rfks_status solve(shifted_solver *s, backend *be, pole_slot slot, column_set x, column_set y,
                         bool whole) {
    host_solver *h = (host_solver *)s;
    int64_t n = be->n, live = s->live_rows, length = n * be->planes;
    int planes = be->planes * x.count;
    double *parts = h->vectors, *rhs = parts + 2 * n;
    for (int part = 0; part < x.count; part++) {
        double *to = parts + part * n;
        TRY(be->table->download(be, x.first + part, h->lu.b ? rhs : to));
        memset(rhs + live * be->planes, 0, sizeof *rhs * (size_t)((n - live) * be->planes));
        if (h->lu.b)
            csr_multiply(h->lu.b, be->planes, rhs, to, 0, n);
    }
    bool paired = x.count == 2 && h->lu.slots[slot].planes == 2;
    for (int64_t i = 0; paired && i < n; i++)
        scalar_set(rhs, planes, i, CMPLX(parts[i], parts[n + i]));
    for (int part = 0; part < (paired ? 1 : x.count); part++)
        TRY(lu_solve(&h->lu, slot, paired ? rhs : parts + part * n));
    for (int part = 0; part < y.count; part++) {
        double *from = parts + part * n;
        int64_t kept = whole ? length : live * be->planes;
        for (int64_t i = 0; paired && i < kept; i++)
            from[i] = rhs[2 * i + part];
        memset(from + kept, 0, sizeof *from * (size_t)(length - kept));
        TRY(be->table->upload(be, from, y.first + part));
    }
    return RFKS_OK;
}

void host_solver_init(host_solver *h, const csr *a, const csr *b, int64_t live_rows,
                      rfks_error *error) {
    static const shifted_table table = {analyse, factorize, solve};
    *h = (host_solver){.base = {.table = &table, .dimension = live_rows, .live_rows = live_rows},
                       .lu = {.a = a, .b = b, .error = error}};
}

void host_solver_free(host_solver *h) {
    lu_free(&h->lu);
    free(h->vectors);
    h->vectors = NULL;
}
