#include "prepare/energy.h"

#include "factor/definite.h"

/* Where energy is conserved in no more directions than this, the search can name the values that
 * lie on the line, which says more than the proof. */
enum { FEW_LOSSLESS = 32 };
/* Growth below this share of a value's size is none, as the value cannot be told from the line. */
static const double NEGLIGIBLE_GROWTH = 1e-6;
/* Rounding in the damping hides rates of up to this share of the fastest one. The factor allows for
 * a mass matrix that is not diagonal. */
static const double HIDDEN_RATE = 100 * DEFINITE_TOLERANCE;
/* Where B is singular within rounding, A must be firm enough for solves with this accuracy. The
 * values that rounding makes there are then huge, and stand for infinite ones. */
static const double FIRM = 1e-6;

typedef struct {
    const given_problem *p;
    int64_t n;
    inertia_means means;
} prover;

typedef enum { INDEFINITE, WITHIN_ROUNDING, SEMIDEFINITE } definiteness;

static bool none_negative(const prover *v, const hermitian_part *h, int side) {
    int64_t negative = -1;
    return count_negative(h, side, v->means, &negative) == RFKS_OK && negative == 0;
}

/* Of the sum's Hermitian part. If `hermitian`, that must be all of it. What cannot be shown counts
 * as indefinite. */
static definiteness examine(const prover *v, const weighted *terms, int count, bool hermitian) {
    hermitian_part h;
    definiteness found = INDEFINITE;
    if (hermitian_part_of(v->n, terms, count, &h, v->means.error) == RFKS_OK &&
        (h.hermitian || !hermitian))
        found = is_network(&h) || none_negative(v, &h, -1) ? SEMIDEFINITE
                : none_negative(v, &h, 1)                  ? WITHIN_ROUNDING
                                                           : INDEFINITE;
    hermitian_part_free(&h);
    return found;
}

/* The equations may have been written with either sign. */
static double sign_of(const csr *mass) {
    double trace = 0;
    for (int64_t i = 0; mass && i < mass->n; i++)
        trace += creal(csr_at(mass, i, i));
    return trace < 0 ? -1 : 1;
}

static double fastest_rate(const csr *d, const csr *m) {
    double fastest = 0;
    for (int64_t i = 0; i < m->n; i++)
        if (csr_at(m, i, i) != 0)
            fastest = fmax(fastest, cabs(csr_at(d, i, i) / csr_at(m, i, i)));
    return fastest;
}

/* With lambda = alpha + mu. That the polynomial is regular is seen to by route/polynomial.c.
 *
 * Rounding in the damping can hide slow growth. That is shown to be negligible against the lowest
 * frequency. Rounding in the stiffness can hide a divergence, which is never negligible. Rounding
 * in the mass only makes huge values of infinite ones. */
static energy_proof prove_for_structure(const prover *v, polynomial q, double alpha) {
    const csr *k = &q.coefficients[0]->stored, *d = &q.coefficients[1]->stored,
              *m = &q.coefficients[2]->stored;
    double s = sign_of(m), hidden = 0;
    if (is_plainly_skew((weighted[]){{k, 1}, {d, alpha}, {m, alpha * alpha}}, 3))
        return NO_PROOF; /* as friction makes it; that spares the damping's factors */
    definiteness damping = examine(v, (weighted[]){{d, s}, {m, 2 * s * alpha}}, 2, false);
    if (damping == WITHIN_ROUNDING) {
        hidden = HIDDEN_RATE * fastest_rate(d, m);
        damping = examine(v, (weighted[]){{d, s}, {m, 2 * s * (alpha + hidden)}}, 2, false);
    }
    if (damping != SEMIDEFINITE)
        return NO_PROOF;
    double lowest = hidden / NEGLIGIBLE_GROWTH;
    definiteness stiffness =
        examine(v, (weighted[]){{k, s}, {d, s * alpha}, {m, s * (alpha * alpha - lowest * lowest)}},
                3, true);
    if (stiffness == INDEFINITE || examine(v, (weighted[]){{m, s}}, 1, true) == INDEFINITE)
        return NO_PROOF;
    return stiffness == SEMIDEFINITE ? NONE_BEYOND : IN_DOUBT;
}

/* In how many directions the loss is not clearly positive: the `count` in which it is in doubt, and
 * the unknowns with mass that it does not read. */
static int64_t count_lossless(const prover *v, const hermitian_part *loss, int64_t count) {
    const csr *b = v->p->user_b;
    int64_t planes = loss->part.n / v->n;
    for (int64_t i = 0; i < loss->part.n; i++)
        count +=
            csr_row_length(&loss->part, i) == 0 && (!b || csr_at(b, i / planes, i / planes) != 0);
    return count / planes + count % planes;
}

static bool is_regular(const prover *v, double alpha, double limit) {
    const given_problem *p = v->p;
    sparse_lu lu = lu_of(p->user_a, p->user_b, NULL, p->error);
    bool regular = false;
    double shift = alpha + TRIAL_SHIFT * p->user_profile.norm / p->user_mass_norm;
    if (lu.family.analyse(&lu.family, NULL) == RFKS_OK &&
        lu.family.cost.factor_time <= v->means.budget) {
        ++*v->means.factorizations;
        regular = is_regular_at(&lu.family, shift, limit, &regular) == RFKS_OK && regular;
    }
    lu_free(&lu);
    return regular;
}

/* B must be Hermitian and semi-definite, with no null vector in common with A. If it is, the
 * `proof` stands. */
static energy_proof check_mass(const prover *v, double sign, double alpha, energy_proof proof) {
    hermitian_part h;
    const weighted mass = {v->p->user_b, sign};
    bool usable = hermitian_part_of(v->n, &mass, 1, &h, v->means.error) == RFKS_OK && h.hermitian;
    bool sure = usable && none_negative(v, &h, -1), full = sure;
    for (int64_t i = 0; full && i < h.part.n; i++)
        full = csr_row_length(&h.part, i) > 0;
    usable = sure || (usable && none_negative(v, &h, 1));
    hermitian_part_free(&h);
    if (full || (usable && is_regular(v, alpha, sure ? SINGULAR_ERROR : FIRM)))
        return proof;
    return usable && !sure ? IN_DOUBT : NO_PROOF;
}

/* Where the loss is semi-definite only within rounding, the search must look at the line. */
static energy_proof prove_for_pencil(const prover *v, const csr *a, double alpha) {
    const given_problem *p = v->p;
    double sign = sign_of(p->user_b);
    hermitian_part loss;
    int64_t doubtful = -1, lossless = -1;
    const weighted terms[] = {{p->user_b, sign * alpha}, {a, -sign}};
    if (hermitian_part_of(v->n, terms, 2, &loss, p->error) == RFKS_OK &&
        count_negative(&loss, -1, v->means, &doubtful) == RFKS_OK && doubtful >= 0)
        lossless = count_lossless(v, &loss, doubtful);
    bool holds = lossless == 0 || (lossless > FEW_LOSSLESS && (doubtful == 0 || is_network(&loss)));
    hermitian_part_free(&loss);
    energy_proof proof = !holds ? NO_PROOF : lossless == 0 ? NONE_ON_OR_BEYOND : NONE_BEYOND;
    return holds && p->user_b ? check_mass(v, sign, alpha, proof) : proof;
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

/* Where an LU would follow, the proof's factors may cost this many times its rival's price. */
static const double RIVAL_PRICES = 3;

energy_proof prove_by_energy(const given_problem *p, double alpha, bool may_factorize,
                             rfks_result *result) {
    const polynomial *q = &p->working.options->polynomial;
    bool lu_is_due = p->mass_fault.message[0] && p->shape.levels == 0;
    prover v = {p,
                p->user_a->n,
                {!may_factorize ? 0
                 : lu_is_due    ? fmax(CHEAP_FACTORS,
                                       RIVAL_PRICES * preconditioned_price(&(situation){
                                                          p->working.options, p->shape, .threads = 1}))
                                : CHEAP_FACTORS,
                 &result->factorizations, p->error}};
    if (q->degree != 2) {
        energy_proof proof = prove_for_pencil(&v, p->user_a, alpha);
        return proof == NO_PROOF && p->shape.levels > 0 ? prove_with_other_sign(&v, alpha) : proof;
    }
    v.n = q->coefficients[0]->stored.n;
    if (alpha > 0 && prove_for_structure(&v, *q, 0) == NONE_BEYOND)
        return NONE_ON_OR_BEYOND;
    return prove_for_structure(&v, *q, alpha);
}

/* The values tie if one line passes through all their error bars. Values on the imaginary axis are
 * the usual case; in a structure, damping in proportion to the mass moves them all alike. */
bool given_prove_tie(const working_problem *problem, bool may_factorize, rfks_result *result) {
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
    return prove_by_energy(problem->judge_context, on_axis ? 0 : right, may_factorize, result) ==
           NONE_BEYOND;
}
