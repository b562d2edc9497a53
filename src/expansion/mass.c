#include "expansion/mass.h"

/* A Rayleigh quotient of B within this of zero, or that many steps, is beyond conjugate gradients.
 */
static const double SINGULAR_QUOTIENT = 1e-12;
enum { MAX_CG_STEPS = 5000 };
enum { CG_STEP_READS = 40 }; /* of one column: a product and five vector operations */
/* A random vector has less than this part of its usual share of an eigenvector about this often. */
static const double UNLIKELY_SHARE = 1e-5;
/* With a unit diagonal, a 1-norm below 2 shows by Gershgorin's theorem that B is definite. */
static const double DOMINANT_NORM = 2 - 1e-6;

rfks_status solve_mass(solver *s, int b, int x, double tolerance) {
    backend *be = s->be;
    subspace *v = &s->space;
    int r = v->scratch, p = r + 1, q = r + 2;
    double first, norm;
    TRY(be->table->fill(be, x, 0, 0, 0));
    TRY(subspace_copy(v, b, r));
    TRY(confine(be, column(r)));
    TRY(subspace_copy(v, r, p));
    TRY(subspace_norm(v, column(r), &first));
    norm = first;
    for (int step = 0; norm > tolerance * first; step++) {
        charge(s, CG_STEP_READS + be->confine_cost);
        cplx products[2]; /* p^H p and q^H p */
        TRY(be->table->apply(be, OPERATOR_B, p, q));
        TRY(be->table->project(be, span(p, 2), column(p), products));
        double quotient = creal(products[1]) / creal(products[0]), old = norm;
        if (quotient < -SINGULAR_QUOTIENT)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "the mass matrix is indefinite: x^H B x < 0 for some x");
        if (!(quotient > SINGULAR_QUOTIENT) || step == MAX_CG_STEPS)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "the mass matrix is singular, or too ill-conditioned to solve with");
        cplx alpha = norm * norm / creal(products[1]);
        TRY(be->table->combine(be, column(p), &alpha, 1, column(x)));
        TRY(be->table->combine(be, column(q), &(cplx){-alpha}, 1, column(r)));
        TRY(confine(be, column(r)));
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
    if (s->problem->mass_norm < DOMINANT_NORM || s->be->approximates) /* which has checked it */
        return RFKS_OK;
    TRY(subspace_reserve(v, 1));
    TRY(s->be->table->fill(s->be, v->w, 0, 1, ++v->seed));
    return solve_mass(s, v->w, v->v, UNLIKELY_SHARE / sqrt((double)s->be->n));
}
