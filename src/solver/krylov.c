/* Unfiltered steps: Arnoldi's process on B^-1 A, and Krylov-Schur restarts (Stewart, 2001). */
#include "solver/state.h"

enum { MAX_CG_STEPS = 5000 };

/* Solves B x = b by conjugate gradients. B has a unit diagonal, which leaves a mass matrix well
 * conditioned on any mesh, so this takes tens of steps. Uses the RESIDUAL and SPARE columns. */
static rfks_status solve_mass(solver *s, int b, int x, double tolerance) {
    backend *be = s->be;
    subspace *v = &s->space;
    int r = v->scratch, p = r + 1, q = r + 2;
    double first, norm;
    TRY(be->table->fill(be, x, 0, 0, 0));
    TRY(subspace_copy(v, b, r));
    TRY(subspace_copy(v, r, p));
    TRY(subspace_norm(v, column(r), &first));
    norm = first;
    for (int step = 0; norm > tolerance * first; step++) {
        cplx products[2]; /* p^H p and q^H p */
        TRY(be->table->apply(be, OPERATOR_B, p, q));
        TRY(be->table->project(be, span(p, 2), column(p), products));
        double quotient = creal(products[1]) / creal(products[0]), old = norm;
        if (quotient < -1e-12)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "the mass matrix is indefinite: x^H B x < 0 for some x");
        if (!(quotient > 1e-12) || step == MAX_CG_STEPS)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "the mass matrix is singular, or too ill-conditioned to solve with");
        cplx alpha = norm * norm / creal(products[1]);
        TRY(be->table->combine(be, column(p), &alpha, 1, column(x)));
        TRY(be->table->combine(be, column(q), &(cplx){-alpha}, 1, column(r)));
        TRY(subspace_norm(v, column(r), &norm));
        TRY(be->table->combine(be, column(r), &(cplx){1}, norm * norm / (old * old), column(p)));
    }
    return RFKS_OK;
}

/* While all its curvatures are positive, CG cannot shrink the part of a random right-hand side that
 * lies along an eigenvalue <= 0. So if it gets well below that part's likely size, there is none.
 */
rfks_status check_mass(solver *s) {
    subspace *v = &s->space;
    if (s->problem->mass_norm < 2 - 1e-6) /* Gershgorin has settled it */
        return RFKS_OK;
    TRY(s->be->table->fill(s->be, v->w, 0, 1, ++v->seed));
    return solve_mass(s, v->w, v->v, 1e-5 / sqrt((double)s->be->n));
}

/* B^-1 A times the last column of V, into the next. */
static rfks_status next_krylov_vector(solver *s) {
    backend *be = s->be;
    subspace *v = &s->space;
    int last = v->v + v->size - 1, product = v->w + v->size - 1;
    if (!v->arnoldi && !be->pencil)
        return subspace_copy(v, product, last + 1);
    v->matvecs += v->arnoldi;
    if (be->pencil) {
        if (v->arnoldi)
            TRY(be->table->apply(be, OPERATOR_A, last, product));
        return solve_mass(s, product, last + 1, 1e-14);
    }
    if (!s->unfiltered || !be->slow_apply)
        return be->table->apply(be, OPERATOR_A, last, last + 1);
    /* From t = x / 2^200, one filter step of gain 2^200 leaves A x, and of x nothing that rounding
     * would keep. */
    const filter_step step = {.gain = {0x1p200 / s->filter.unit}};
    return be->table->filter(be, &(filter_call){&step, 1, false, 0x1p-200}, column(last),
                             column(last + 1));
}

rfks_status krylov_fill(solver *s) {
    subspace *v = &s->space;
    if (s->unfiltered && !s->be->pencil && s->be->slow_apply)
        TRY(prepare_filter(s, false, false));
    for (;; v->size++) {
        TRY(next_krylov_vector(s));
        TRY(subspace_arnoldi_step(v));
        if (v->size >= v->capacity)
            return RFKS_OK;
    }
}

rfks_status krylov_schur_cycle(solver *s) {
    subspace *v = &s->space;
    int room = v->capacity - v->locked;
    s->filter.degree = 0;
    if (v->arnoldi && room > 2) {
        TRY(subspace_truncate(v, MIN((solver_remaining(s) + room) / 2, room - 2)));

        v->size += v->size < s->be->n;
    } else if (subspace_active(v) > 1 || v->arnoldi) {
        TRY(subspace_collapse(v, solver_remaining(s)));
    }
    return krylov_fill(s);
}
