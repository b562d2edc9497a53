#include "prepare/energy.h"

#include "factor/definite.h"

/* Modelled nanoseconds that a factorisation may take where the solve itself needs none. */
static const double CHEAP_PROOF = 1e9;
/* Where energy is conserved in no more directions than this, the search can name the values that
 * lie on the line, which says more than the proof. */
enum { FEW_LOSSLESS = 32 };
static const double UNREMARKABLE = 0.731; /* a share of the norms' ratio that is no eigenvalue */

typedef struct {
    const given_problem *p;
    int64_t n;
    inertia_means means;
} prover;

/* Whether the sum's Hermitian part is semi-definite and, if that is asked, all of it. */
static bool is_semidefinite(const prover *v, const weighted *terms, int count, bool hermitian) {
    hermitian_part h;
    int64_t negative = -1;
    if (hermitian_part_of(v->n, terms, count, &h, v->means.error) == RFKS_OK &&
        (h.hermitian || !hermitian) && count_negative(&h, 1, v->means, &negative) != RFKS_OK)
        negative = -1;
    hermitian_part_free(&h);
    return negative == 0;
}

/* The equations may have been written with either sign. */
static double sign_of(const csr *mass) {
    double trace = 0;
    for (int64_t i = 0; mass && i < mass->n; i++)
        trace += creal(csr_at(mass, i, i));
    return trace < 0 ? -1 : 1;
}

/* With lambda = alpha + mu. That the polynomial is regular was seen to when it was linearised. */
static bool structure_is_passive(const prover *v, const polynomial *q, double alpha) {
    const csr *k = &q->coefficients[0]->stored, *d = &q->coefficients[1]->stored,
              *m = &q->coefficients[2]->stored;
    double s = sign_of(m);
    return is_semidefinite(v, (weighted[]){{d, s}, {m, 2 * s * alpha}}, 2, false) &&
           is_semidefinite(v, (weighted[]){{k, s}, {d, s * alpha}, {m, s * alpha * alpha}}, 3,
                           true) &&
           is_semidefinite(v, (weighted[]){{m, s}}, 1, true);
}

/* In how many directions, of those that have mass, the loss is not clearly positive; or -1. */
static int64_t count_lossless(const prover *v, const hermitian_part *loss) {
    const csr *b = v->p->user_b;
    int64_t count, planes = loss->part.n / v->n;
    if (count_negative(loss, -1, v->means, &count) != RFKS_OK || count < 0)
        return -1;
    for (int64_t i = 0; i < loss->part.n; i++)
        count +=
            csr_row_length(&loss->part, i) == 0 && (!b || csr_at(b, i / planes, i / planes) != 0);
    return count / planes + count % planes;
}

static bool is_regular(const prover *v, double alpha) {
    const given_problem *p = v->p;
    sparse_lu lu = {.a = p->user_a, .b = p->user_b, .error = p->error};
    bool regular = false;
    double shift = alpha + UNREMARKABLE * p->user_profile.norm / p->user_mass_norm;
    if (lu_analyse(&lu) == RFKS_OK && lu.cost.factor_time <= v->means.budget) {
        ++*v->means.factorizations;
        regular = lu_is_regular(&lu, shift, &regular) == RFKS_OK && regular;
    }
    lu_free(&lu);
    return regular;
}

/* Whether B is Hermitian and semi-definite, with no null vector in common with A. */
static bool mass_suits(const prover *v, double sign, double alpha) {
    hermitian_part h;
    int64_t doubtful = -1;
    const weighted mass = {v->p->user_b, sign};
    if (hermitian_part_of(v->n, &mass, 1, &h, v->means.error) != RFKS_OK || !h.hermitian ||
        count_negative(&h, -1, v->means, &doubtful) != RFKS_OK)
        doubtful = -1;
    bool definite = doubtful == 0;
    for (int64_t i = 0; definite && i < h.part.n; i++)
        definite = csr_row_length(&h.part, i) > 0;
    hermitian_part_free(&h);
    return definite || (doubtful >= 0 && (doubtful == 0 || is_semidefinite(v, &mass, 1, true)) &&
                        is_regular(v, alpha));
}

static energy_proof prove_for_pencil(const prover *v, const csr *a, double alpha) {
    const given_problem *p = v->p;
    double sign = sign_of(p->user_b);
    hermitian_part loss;
    int64_t lossless = -1, gaining = 0;
    const weighted terms[] = {{p->user_b, sign * alpha}, {a, -sign}};
    if (hermitian_part_of(v->n, terms, 2, &loss, p->error) == RFKS_OK)
        lossless = count_lossless(v, &loss);
    bool holds =
        lossless == 0 || (lossless > FEW_LOSSLESS &&
                          count_negative(&loss, 1, v->means, &gaining) == RFKS_OK && gaining == 0);
    hermitian_part_free(&loss);
    if (!holds || (p->user_b && !mass_suits(v, sign, alpha)))
        return NO_PROOF;
    return lossless == 0 ? NONE_ON_OR_BEYOND : NONE_BEYOND;
}

/* An equation without mass has no sign of its own. A flow's constraints are often written to make A
 * symmetric, and do no work only with the other sign. */
static energy_proof prove_with_other_sign(const prover *v, double alpha) {
    const csr *b = v->p->user_b;
    csr a = *v->p->user_a;
    if (ALLOCATE(a.values, csr_entries(&a) * a.planes, v->means.error) != RFKS_OK)
        return NO_PROOF;
    for (int64_t i = 0; i < a.n; i++) {
        double sign = csr_row_is_empty(b, i, -1) ? -1 : 1;
        for (int64_t q = a.offsets[i]; q < a.offsets[i + 1]; q++)
            scalar_set(a.values, a.planes, q, sign * csr_value(v->p->user_a, q));
    }
    energy_proof proof = prove_for_pencil(v, &a, alpha);
    free(a.values);
    return proof;
}

energy_proof prove_by_energy(const given_problem *p, double alpha, rfks_result *result) {
    const rfks_options *o = p->working.options;
    const polynomial *q = &o->polynomial;
    bool lu_is_due = p->mass_fault.message[0] && p->flow.levels == 0;
    prover v = {p,
                p->user_a->n,
                {o->factorize == FACTORIZE_OFF ? 0
                 : lu_is_due                   ? INFINITY
                                               : CHEAP_PROOF,
                 &result->factorizations, p->error}};
    if (q->degree != 2) {
        energy_proof proof = prove_for_pencil(&v, p->user_a, alpha);
        return proof == NO_PROOF && p->flow.levels > 0 ? prove_with_other_sign(&v, alpha) : proof;
    }
    v.n = q->coefficients[0]->stored.n;
    if (alpha > 0 && structure_is_passive(&v, q, 0))
        return NONE_ON_OR_BEYOND;
    return structure_is_passive(&v, q, alpha) ? NONE_BEYOND : NO_PROOF;
}

/* The values tie if one line passes through all their error bars. Values on the imaginary axis are
 * the usual case; in a structure, damping in proportion to the mass moves them all alike. */
bool given_prove_tie(const working_problem *problem, rfks_result *result) {
    const rfks_options *o = problem->options;
    double left = -INFINITY, right = INFINITY;
    bool distinct = false, structure = o->polynomial.degree == 2;
    for (const rfks_eigenvalue *e = result->values; e < result->values + result->count; e++) {
        left = fmax(left, e->re - e->error);
        right = fmin(right, e->re + e->error);
        distinct |=
            fabs(fabs(e->im) - fabs(result->values[0].im)) > e->error + result->values[0].error;
    }
    bool on_axis = left <= 0 && 0 <= right;
    if (o->which != WHICH_LR || options_have_threshold(o) || result->count < o->k || left > right)
        return false;
    if (structure ? !distinct && !(on_axis && result->values[0].im != 0) : !distinct || !on_axis)
        return false;
    return prove_by_energy(problem->judge_context, on_axis ? 0 : right, result) == NONE_BEYOND;
}
