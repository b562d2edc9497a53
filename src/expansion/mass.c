#include "expansion/mass.h"

#include <lapacke.h>

/* A Rayleigh quotient of B within this of zero, or that many steps, is beyond conjugate gradients.
 */
static const double SINGULAR_QUOTIENT = 1e-12;
enum { MAX_CG_STEPS = 5000 };
enum { CG_STEP_READS = 40 }; /* of one column: a product and five vector operations */
/* A random vector has less than this part of its usual share of an eigenvector about this often. */
static const double UNLIKELY_SHARE = 1e-5;
/* With a unit diagonal, Gershgorin's theorem bounds the eigenvalues by 2 less the 1-norm. That is
 * taken if it leaves this much. */
static const double USEFUL_FLOOR = 0.05;
static const double RITZ_MARGIN = 0.9; /* the least Ritz value is a little above the eigenvalue */

/* Lanczos's tridiagonal matrix, which conjugate gradients yield on the way. */
typedef struct {
    int order;
    double diagonal[MAX_CG_STEPS + 1], beside[MAX_CG_STEPS];
} lanczos;

/* `t` may be NULL. */
static rfks_status conjugate_gradients(solver *s, int b, int x, double tolerance, lanczos *t) {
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
        double beta = norm * norm / (old * old);
        TRY(be->table->combine(be, column(r), &(cplx){1}, beta, column(p)));
        if (t) {
            t->diagonal[step] += 1 / creal(alpha);
            t->beside[step] = sqrt(beta) / creal(alpha);
            t->diagonal[++t->order] = beta / creal(alpha);
        }
    }
    return RFKS_OK;
}

rfks_status solve_mass(solver *s, int b, int x, double tolerance) {
    return conjugate_gradients(s, b, x, tolerance, NULL);
}

/* While all its curvatures are positive, CG cannot shrink the part of a random right-hand side that
 * lies along an eigenvalue <= 0. So if it gets well below that part's likely size, there is none.
 */
rfks_status check_mass(solver *s) {
    rfks_status status;
    backend *be = s->be;
    subspace *v = &s->space;
    lanczos *t;
    if (be->mass_floor == 0 && 2 - s->problem->mass_norm >= USEFUL_FLOOR)
        be->mass_floor = 2 - s->problem->mass_norm;
    if (be->mass_floor > 0)
        return RFKS_OK;
    TRY(subspace_reserve(v, 1));
    TRY(be->table->fill(be, v->w, 0, 1, ++v->seed));
    TRY(ALLOCATE(t, 1, be->error));
    TRY_OR_CLEAN(conjugate_gradients(s, v->w, v->v, UNLIKELY_SHARE / sqrt((double)be->n), t));
    TRY_OR_CLEAN(
        lapack_check(LAPACKE_dsterf(t->order, t->diagonal, t->beside), "sterf", be->error));
    be->mass_floor = RITZ_MARGIN * t->diagonal[0];
done:
    free(t);
    return status;
}
