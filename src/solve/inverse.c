#include "solve/inverse.h"

#include <cblas.h>

static void multiply(const csr *m, bool adjoint, const cplx *x, cplx *y) {
    if (adjoint)
        csr_multiply_adjoint(m, x, y);
    else
        csr_multiply(m, 2, (const double *)x, (double *)y, 0, m->n);
}

void pencil_residual(const csr *a, const csr *b, bool adjoint, cplx value, const cplx *x, cplx *r,
                     cplx *bx) {
    multiply(a, adjoint, x, r);
    if (b)
        multiply(b, adjoint, x, bx);
    else
        memcpy(bx, x, sizeof *x * (size_t)a->n);
    for (int64_t i = 0; i < a->n; i++)
        r[i] -= (adjoint ? conj(value) : value) * bx[i];
}

rfks_status inverse_step(const inverse_iteration *t, cplx value, void *x, cplx *work) {
    int64_t n = t->solver->space.rows;
    int length = (int)(n * t->request.lanes);
    if (work)
        pencil_residual(t->a, t->b, t->request.adjoint, value, x, work, work + n);
    TRY(linear_solve_on_host(t->solver, t->request, work ? (double *)work : x));
    if (work)
        cblas_daxpy(length, 1, (double *)work, 1, x, 1);
    double norm = cblas_dnrm2(length, x, 1);
    if (isnormal(norm))
        cblas_dscal(length, 1 / norm, x, 1);
    return RFKS_OK;
}
