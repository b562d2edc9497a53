/* ARPACK in its regular, generalised (CHOLMOD on B) and shift-invert (UMFPACK) modes. */
#include <arpack.h>
#include <cholmod.h>
#include <stdlib.h>
#include <string.h>
#include <umfpack.h>

#include "peer.h"

typedef struct {
    const peer_problem *p;
    cholmod_common common;
    cholmod_sparse *shifted; /* the transpose of A - shift B, which is what CSR is in CSC */
    cholmod_factor *cholesky;
    void *lu;
    double control[UMFPACK_CONTROL];
} factorization;

static cholmod_sparse *to_cholmod(factorization *f, const peer_matrix *m) {
    size_t n = (size_t)f->p->n;
    if (!m->offsets)
        return cholmod_l_speye(n, n, CHOLMOD_REAL, &f->common);
    cholmod_sparse *s =
        cholmod_l_allocate_sparse(n, n, (size_t)m->offsets[n], 1, 1, 0, CHOLMOD_REAL, &f->common);
    for (size_t i = 0; i <= n; i++)
        ((SuiteSparse_long *)s->p)[i] = m->offsets[i];
    for (int q = 0; q < m->offsets[n]; q++)
        ((SuiteSparse_long *)s->i)[q] = m->columns[q];
    memcpy(s->x, m->values, sizeof(double) * (size_t)m->offsets[n]);
    return s;
}

static void factorize(factorization *f) {
    const peer_problem *p = f->p;
    cholmod_l_start(&f->common);
    cholmod_sparse *b = to_cholmod(f, &p->b);
    if (!p->shifted) {
        b->stype = 1;
        f->cholesky = cholmod_l_analyze(b, &f->common);
        peer_require(cholmod_l_factorize(b, f->cholesky, &f->common), "Cholesky factorisation");
        return;
    }
    void *symbolic;
    cholmod_sparse *s = f->shifted = cholmod_l_add(to_cholmod(f, &p->a), b, (double[2]){1},
                                                   (double[2]){-p->shift}, 1, 1, &f->common);
    umfpack_dl_defaults(f->control);
    f->control[UMFPACK_ORDERING] =
        UMFPACK_ORDERING_CHOLMOD; /* AMD, or METIS where that is better */
    f->control[UMFPACK_IRSTEP] = 0;
    peer_require(umfpack_dl_symbolic(p->n, p->n, s->p, s->i, s->x, &symbolic, f->control, NULL) ==
                         0 &&
                     umfpack_dl_numeric(s->p, s->i, s->x, symbolic, &f->lu, f->control, NULL) == 0,
                 "LU factorisation");
}

/* y = OP x. In the shift-invert mode ARPACK may already have B x. */
static void apply(factorization *f, double *x, double *y, double *b_x, bool have_b_x) {
    const peer_problem *p = f->p;
    size_t n = (size_t)p->n;
    if (f->shifted) {
        if (!have_b_x)
            peer_multiply(p->n, &p->b, x, b_x);
        umfpack_dl_solve(UMFPACK_At, f->shifted->p, f->shifted->i, f->shifted->x, y, b_x, f->lu,
                         f->control, NULL);
        return;
    }
    peer_multiply(p->n, &p->a, x, y);
    if (f->cholesky) {
        cholmod_dense right = {
            .nrow = n, .ncol = 1, .nzmax = n, .d = n, .x = y, .xtype = CHOLMOD_REAL};
        cholmod_dense *solution = cholmod_l_solve(CHOLMOD_A, f->cholesky, &right, &f->common);
        memcpy(y, solution->x, sizeof *y * n);
        cholmod_l_free_dense(&solution, &f->common);
    }
}

int main(int argc, char **argv) {
    peer_problem p;
    peer_open(&p, argc, argv);
    factorization f = {.p = &p};
    const int64_t n = p.n, m = p.basis;
    const char *kind = p.b.offsets ? "G" : "I", *which = p.shifted ? "LM" : "LR";
    a_int request = 0, info = 0, length = (a_int)(3 * m * m + 6 * m), at[14];
    a_int parameters[11] = {[0] = 1, [2] = 1000000, [6] = p.shifted ? 3 : p.b.offsets ? 2 : 1};

    peer_start_clock(&p);
    double *v = peer_allocate((m + 5) * n + length + 5 * m, sizeof *v), *residual = v + m * n,
           *spare = residual + n;
    double *work = spare + n, *small = work + 3 * n, *re = small + length, *im = re + m,
           *extra = im + m;
    a_int *select = peer_allocate(m, sizeof *select);
    if (parameters[6] > 1)
        factorize(&f);
    for (;;) {
        dnaupd_c(&request, kind, p.n, which, p.k, p.tolerance, residual, p.basis, v, p.n,
                 parameters, at, work, small, length, &info);
        if (request == 99)
            break;
        double *x = work + at[0] - 1, *y = work + at[1] - 1;
        bool have_b_x = request == 1 && p.b.offsets;
        p.products += request != 2;
        if (request == 2)
            peer_multiply(p.n, &p.b, x, y);
        else
            apply(&f, x, y, have_b_x ? work + at[2] - 1 : spare, have_b_x);
    }
    peer_require(info == 0, "dnaupd");
    dneupd_c(1, "A", select, re, im, v, p.n, p.shift, 0, extra, kind, p.n, which, p.k, p.tolerance,
             residual, p.basis, v, p.n, parameters, at, work, small, length, &info);
    peer_require(info == 0, "dneupd");
    peer_stop_clock(&p);

    for (int64_t j = 0; j < parameters[4]; j += im[j] != 0 ? 2 : 1)
        peer_report(&p, re[j], im[j], v + j * n, im[j] != 0 ? v + (j + 1) * n : NULL);
    peer_finish(&p, peer_peak_bytes());
    free(select);
    free(v);
    return 0;
}
