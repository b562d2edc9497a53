#include "factor/caller.h"

#include "dense/dense.h"

enum { COMPLEX_VECTORS = 5 }; /* of work space */
/* Nothing is known of the caller's costs, but that a solve is dear: this many nanoseconds a row. */
static const double SOLVE_TIME = 1e3, FACTOR_TIME = 3e4;

static cplx *vector(const caller_solver *c, int j) {
    return (cplx *)c->vectors + j * c->a->stored.n;
}

/* y = M x for a complex x, which is known to be real if `real`. Uses vector 4. */
static rfks_status multiply(const caller_solver *c, backend *be, const rfks_matrix *m, bool real,
                            const cplx *x, cplx *y) {
    int64_t n = be->n;
    if (!m) {
        memcpy(y, x, sizeof *y * (size_t)n);
        return RFKS_OK;
    }
    if (be->planes == 2)
        return matrix_multiply(m, (const double *)x, (double *)y, be->error);
    double *in = (double *)vector(c, 4), *out = in + n;
    for (int part = 0; part < (real ? 1 : 2); part++) {
        for (int64_t i = 0; i < n; i++)
            in[i] = part ? cimag(x[i]) : creal(x[i]);
        TRY(matrix_multiply(m, in, out, be->error));
        for (int64_t i = 0; i < n; i++)
            y[i] = part ? CMPLX(creal(y[i]), out[i]) : out[i];
    }
    return RFKS_OK;
}

static rfks_status ask(const caller_solver *c, backend *be, cplx shift, rfks_scalar scalar,
                       const void *b, void *x) {
    const double parts[] = {creal(shift), cimag(shift)};
    int code = c->solve(c->context, parts, scalar, b, x);
    return code ? FAIL(be->error, RFKS_ERROR_CALLBACK, "the shifted solve returned %d", code)
                : RFKS_OK;
}

/* x = (A - shift B)^-1 b. A real matrix is given only real vectors. Uses vector 4. */
static rfks_status invert(const caller_solver *c, backend *be, cplx shift, bool real, const cplx *b,
                          cplx *x) {
    if (be->planes == 2 || cimag(shift) != 0)
        return ask(c, be, shift, RFKS_COMPLEX, b, x);
    double *in = (double *)vector(c, 4), *out = in + be->n;
    for (int part = 0; part < (real ? 1 : 2); part++) {
        for (int64_t i = 0; i < be->n; i++)
            in[i] = part ? cimag(b[i]) : creal(b[i]);
        TRY(ask(c, be, shift, RFKS_REAL, in, out));
        for (int64_t i = 0; i < be->n; i++)
            x[i] = part ? CMPLX(creal(x[i]), out[i]) : out[i];
    }
    return RFKS_OK;
}

static rfks_status analyse(shifted_solver *s, backend *be) {
    caller_solver *c = (caller_solver *)s;
    return c->vectors ? RFKS_OK : ALLOCATE(c->vectors, 2L * COMPLEX_VECTORS * be->n, be->error);
}

/* One step of refinement shows the size of the error. Every shift is measured, since an iterative
 * solver is as good at one as its preconditioner happens to be. */
static rfks_status factorize(shifted_solver *s, backend *be, pole_slot slot, cplx shift,
                             bool measured, double *error) {
    caller_solver *c = (caller_solver *)s;
    cplx *b = vector(c, 0), *x = vector(c, 1), *ax = vector(c, 2), *bx = vector(c, 3);
    bool real = be->planes == 1 && cimag(shift) == 0;
    (void)measured;
    c->shifts[slot] = shift;
    for (int64_t i = 0; i < be->n; i++)
        x[i] = random_uniform(0, (uint64_t)i);
    TRY(multiply(c, be, c->b, true, x, b));
    TRY(invert(c, be, shift, true, b, x));
    double norm = dense_norm(be->n, x);
    *error = INFINITY;
    if (!isfinite(norm))
        return RFKS_OK;
    TRY(multiply(c, be, c->a, real, x, ax));
    TRY(multiply(c, be, c->b, real, x, bx));
    for (int64_t i = 0; i < be->n; i++)
        b[i] -= ax[i] - shift * bx[i];
    TRY(invert(c, be, shift, real, b, x));
    *error = norm > 0 ? dense_norm(be->n, x) / norm : 0;
    return RFKS_OK;
}

static rfks_status solve(shifted_solver *s, backend *be, pole_slot slot, column_set x, column_set y,
                         bool whole) {
    caller_solver *c = (caller_solver *)s;
    cplx *v = vector(c, 0), *bv = vector(c, 1);
    double *parts = (double *)vector(c, 2);
    bool real = be->planes == 1 && x.count == 1;
    int64_t n = be->n;
    (void)whole;
    for (int part = 0; part < x.count; part++)
        TRY(be->table->download(be, x.first + part, parts + part * n));
    for (int64_t i = 0; i < n; i++)
        v[i] = x.count == 2 ? CMPLX(parts[i], parts[n + i]) : scalar_get(parts, be->planes, i);
    TRY(multiply(c, be, c->b, real, v, bv));
    TRY(invert(c, be, c->shifts[slot], real, bv, v));
    for (int part = 0; part < y.count; part++) {
        for (int64_t i = 0; i < n; i++)
            scalar_set(parts, be->planes, i, part ? -cimag(v[i]) : -v[i]);
        TRY(be->table->upload(be, parts, y.first + part));
    }
    return RFKS_OK;
}

void caller_solver_init(caller_solver *c) {
    static const shifted_table table = {analyse, factorize, solve};
    double n = (double)c->a->stored.n;
    c->base = (shifted_solver){.table = &table,
                               .dimension = c->a->stored.n,
                               .inexact = true,
                               .name = "the caller's solve",
                               .factor_time = FACTOR_TIME * n,
                               .solve_time = SOLVE_TIME * n};
}

void caller_solver_free(caller_solver *c) {
    free(c->vectors);
    c->vectors = NULL;
}
