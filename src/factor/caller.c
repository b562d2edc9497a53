#include "factor/caller.h"

/* Nothing is known of the caller's costs, but that a solve is dear: this many nanoseconds a row. */
static const double SOLVE_TIME = 1e3, FACTOR_TIME = 3e4;

typedef struct {
    linear_family family;
    backend *be;
    const rfks_matrix *a, *b;
    rfks_shifted_solve solve;
    void *context;
    void *work[2];
} caller_family;

typedef struct {
    linear_solver base;
    caller_family *family;
    cplx shift;
} caller_solver;

static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    caller_solver *c = (caller_solver *)s;
    c->shift = shift;
    s->space.lanes = cimag(shift) != 0 ? 2 : c->family->a->stored.planes;
    *singular = false;
    return RFKS_OK;
}

/* The caller's matrix is A - shift B. */
static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const caller_solver *c = (caller_solver *)s;
    const double shift[] = {creal(c->shift), cimag(c->shift)};
    int code =
        c->family->solve(c->family->context, shift, q.lanes == 2 ? RFKS_COMPLEX : RFKS_REAL, b, x);
    (void)report;
    return code ? FAIL(s->space.be->error, RFKS_ERROR_CALLBACK, "the shifted solve returned %d",
                       code)
                : space_sum(&s->space, q.lanes, times(-1, x), times(0, NULL), x);
}

/* y += weight M x, where a NULL M is the identity. A real matrix is given only real vectors. */
static rfks_status add_product(const caller_solver *c, const rfks_matrix *m, cplx weight,
                               const double *x, double *y) {
    const caller_family *f = c->family;
    int lanes = c->base.space.lanes, planes = f->a->stored.planes;
    double *in = f->work[0], *out = m ? f->work[1] : in;
    for (int part = 0; part < lanes / planes; part++) {
        for (int64_t i = 0; i < f->be->n * planes; i++)
            in[i] = x[i * (lanes / planes) + part];
        if (m)
            TRY(matrix_multiply(m, in, out, f->be->error));
        for (int64_t i = 0; i < f->be->n; i++)
            scalar_set(y, lanes, i,
                       scalar_get(y, lanes, i) +
                           (part ? I : 1) * weight * scalar_get(out, planes, i));
    }
    return RFKS_OK;
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    const caller_solver *c = (caller_solver *)s;
    memset(y, 0, sizeof(double) * (size_t)(s->space.rows * q.lanes));
    TRY(add_product(c, c->family->a, -1, x, y));
    return add_product(c, c->family->b, c->shift, x, y);
}

static rfks_status draw(linear_solver *s, void *b, void *x) {
    const caller_solver *c = (caller_solver *)s;
    for (int64_t i = 0; i < s->space.rows; i++) {
        scalar_set(x, s->space.lanes, i, random_uniform(0, (uint64_t)i));
        scalar_set(b, s->space.lanes, i, 0);
    }
    return add_product(c, c->family->b, 1, x, b);
}

static rfks_status analyse(linear_family *family, backend *be) {
    caller_family *f = (caller_family *)family;
    (void)be;
    return space_reserve(&(vector_space){f->be, .rows = f->be->n}, 2, COUNT(f->work), f->work);
}

static rfks_status open_solver(linear_family *family, linear_solver **opened) {
    static const linear_table table = {set_shift, solve, multiply, .draw = draw};
    caller_family *f = (caller_family *)family;
    caller_solver *c;
    TRY(ALLOCATE(c, 1, f->be->error));
    *c = (caller_solver){{&table, .space = {f->be, f->be->n, .on_host = true},
                          .solve_time = family->cost.solve_time},
                         .family = f};
    *opened = &c->base;
    return RFKS_OK;
}

static void destroy(linear_family *family) {
    free(family);
}

rfks_status caller_family_create(backend *be, const rfks_matrix *a, const rfks_matrix *b,
                                 rfks_shifted_solve solve_shifted, void *context,
                                 linear_family **created) {
    caller_family *f;
    TRY(ALLOCATE(f, 1, be->error));
    *f = (caller_family){{analyse, open_solver, destroy, .name = "the caller's solve",
                          .cost = {0, FACTOR_TIME * (double)be->n, SOLVE_TIME * (double)be->n},
                          .inexact = true},
                         be,
                         a,
                         b,
                         solve_shifted,
                         .context = context};
    *created = &f->family;
    return RFKS_OK;
}
