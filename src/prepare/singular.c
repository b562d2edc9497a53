#include "prepare/singular.h"

#include "dense/dense.h"
#include "solve/inverse.h"

/* The diagonal is disturbed by this share of a typical column, so that it can be factorised;
 * inverse iteration then leaves residuals of that order, far below the second number. */
static const double DISTURBANCE = 1e-12, NULL_RESIDUAL = 1e-8;
static const double UNREMARKABLE_SHIFT = 1.37e-3; /* times the typical ratio */
enum { INVERSE_STEPS = 2 };
/* A new null vector keeps more than this share of its length beside the earlier ones. */
static const double INDEPENDENT = 1e-5;
enum { MOST_AT_ONCE = 256 }; /* they are dense, and their elimination costs their square */

/* Orthonormal columns. */
typedef struct {
    int64_t n, capacity;
    int count;
    cplx *vectors;
} null_space;

static bool annihilates(const csr *m, const cplx *x, double norm, cplx *work) {
    csr_multiply(m, 2, (const double *)x, (double *)work, 0, m->n);
    return dense_norm(m->n, work) <= NULL_RESIDUAL * norm;
}

/* Returns the share of x that is left. */
static double orthonormalize_against(const null_space *found, cplx *x) {
    int n = (int)found->n;
    double before = dense_norm(n, x);
    for (int j = 0; j < 2 * found->count; j++) { /* two passes */
        const cplx *other = &AT(found->vectors, n, 0, j % found->count);
        cplx along;
        dense_multiply(true, 1, 1, n, other, n, x, n, &along, 1);
        for (int i = 0; i < n; i++)
            x[i] -= along * other[i];
    }
    double share = dense_norm(n, x) / before;
    dense_normalize(n, x);
    return share;
}

/* Inverse iteration from one random vector after another, until one adds nothing. */
static rfks_status collect_null_vectors(const inverse_iteration *t, double norm, null_space *found,
                                        cplx *work) {
    int64_t n = t->a->n;
    for (bool more = true; more && found->count < MOST_AT_ONCE; found->count += more) {
        TRY(grow(&found->vectors, &found->capacity, n * (found->count + 1), sizeof *work,
                 t->solver->space.be->error));
        cplx *x = &AT(found->vectors, n, 0, found->count);
        for (int64_t i = 0; i < n; i++)
            x[i] = random_uniform(3 + (uint64_t)found->count, (uint64_t)i);
        for (int step = 0; step < INVERSE_STEPS && more; step++) {
            TRY(inverse_step(t, 0, x, NULL));
            more = orthonormalize_against(found, x) > INDEPENDENT;
        }
        more = more && annihilates(t->a, x, norm, work) && annihilates(t->b, x, 1, work);
    }
    return RFKS_OK;
}

static rfks_status find_null_space(const given_problem *p, const csr *a, const csr *b,
                                   null_space *found, cplx *work) {
    rfks_status status;
    double norm = fmax(p->working.profile.typical_norm, p->working.typical_ratio);
    csr disturbed = {0};
    sparse_lu lu = lu_of(&disturbed, b, NULL, p->error);
    inverse_iteration t = {NULL, {2, .accuracy = ONE_PASS}, a, b};
    bool singular;
    for (int64_t i = 0; i < a->n; i++)
        ((double *)work)[i] = DISTURBANCE * norm * (2 + random_uniform(2, (uint64_t)i));
    TRY_OR_CLEAN(csr_add_diagonal(a, (double *)work, &disturbed, p->error));
    TRY_OR_CLEAN(lu.family.analyse(&lu.family, NULL));
    TRY_OR_CLEAN(lu.family.open(&lu.family, &t.solver));
    TRY_OR_CLEAN(
        linear_set_shift(t.solver, UNREMARKABLE_SHIFT * p->working.typical_ratio, &singular));
    if (!singular)
        status = collect_null_vectors(&t, norm, found, work);
done:
    linear_free(t.solver);
    lu_free(&lu);
    csr_free(&disturbed);
    return status;
}

static void add_squares(const null_space *s, double *squares) {
    memset(squares, 0, sizeof *squares * (size_t)s->n);
    for (int j = 0; j < s->count; j++)
        for (int64_t i = 0; i < s->n; i++)
            squares[i] += abs2(AT(s->vectors, s->n, i, j));
}

/* Leaves the combinations that vanish in this unknown, by a step of Gaussian elimination. */
static void eliminate(null_space *s, int64_t unknown) {
    int pivot = 0;
    for (int j = 0; j < s->count; j++)
        if (abs2(AT(s->vectors, s->n, unknown, j)) > abs2(AT(s->vectors, s->n, unknown, pivot)))
            pivot = j;
    cplx *x = &AT(s->vectors, s->n, 0, pivot);
    for (int j = 0; j < s->count; j++) {
        cplx factor = AT(s->vectors, s->n, unknown, j) / x[unknown];
        for (int64_t i = 0; j != pivot && i < s->n; i++)
            AT(s->vectors, s->n, i, j) -= factor * x[i];
    }
    memmove(x, &AT(s->vectors, s->n, 0, --s->count), sizeof *x * (size_t)s->n);
}

/* Each pin is where both sides are largest. */
static rfks_status choose_pins(given_problem *p, null_space sides[2], double *squares,
                               bool *pinned) {
    int64_t n = sides[0].n;
    while (sides[0].count > 0 && sides[1].count > 0) {
        int64_t best = 0;
        add_squares(&sides[0], squares);
        add_squares(&sides[1], squares + n);
        for (int64_t i = 0; i < n; i++)
            best = squares[i] * squares[n + i] > squares[best] * squares[n + best] ? i : best;
        if (!p->pins)
            TRY(ALLOCATE(p->pins, n, p->error));
        if (!(sqrt(squares[best] * squares[n + best]) * (double)n > sqrt(NULL_RESIDUAL)) ||
            p->pins[user_row(p, best)] != 0)
            break;
        p->pins[user_row(p, best)] = 1;
        *pinned = true;
        eliminate(&sides[0], best);
        eliminate(&sides[1], best);
    }
    return RFKS_OK;
}

rfks_status pin_free_pressures(given_problem *p) {
    const saddle *s = &p->saddle;
    rfks_status status = given_find_saddle(p);
    for (int64_t i = 0; status == RFKS_OK && i < s->pressures; i++) {
        if (csr_row_length(&s->d, i) > 0)
            continue;
        if (!p->pins)
            TRY(ALLOCATE(p->pins, p->user_a->n, p->error));
        p->pins[s->order[s->k.n + i]] = 1;
    }
    if (!p->constrained) /* which has borrowed its arrays */
        saddle_free(&p->saddle);
    return status == RFKS_ERROR_INPUT ? RFKS_OK : status;
}

/* What rounding leaves of a row's terms that cancel. */
static const double CANCELLED = 1e-10;

/* The sum of row i in the columns that are marked, and that of its magnitudes. */
static void sum_marked(const csr *m, int64_t i, const bool *marked, double *sum, double *size) {
    for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
        *sum += marked[m->columns[q]] ? m->values[q] : 0;
        *size += fabs(marked[m->columns[q]] ? m->values[q] : 0);
    }
}

rfks_status pin_plain_pressure(given_problem *p, bool *told) {
    const csr *a = p->user_a, *b = p->user_b;
    int64_t pressure = -1, touched = 0, flat = 0;
    bool *is_pressure;
    TRY(ALLOCATE(is_pressure, a->n, p->error));
    for (int64_t i = 0; i < a->n; i++)
        if ((is_pressure[i] = csr_at(b, i, i) == 0))
            pressure = i;
    for (int64_t i = 0; pressure >= 0 && i < a->n; i++) {
        double sum = 0, size = 0, mass = 0;
        sum_marked(a, i, is_pressure, &sum, &size);
        sum_marked(b, i, is_pressure, &sum, &mass);
        touched += size + mass > 0;
        flat += size > 0 && mass == 0 && fabs(sum) <= CANCELLED * size;
    }
    free(is_pressure);
    *told = 2 * flat > touched;
    if (!*told || flat < touched)
        return RFKS_OK;
    TRY(ALLOCATE(p->pins, a->n, p->error));
    p->pins[pressure] = 1;
    return RFKS_OK;
}

rfks_status pin_null_vectors(given_problem *p, bool *pinned) {
    rfks_status status;
    int64_t n = p->b.stored.n;
    csr a_adjoint = {0}, b_adjoint = {0};
    null_space sides[2] = {{.n = n}, {.n = n}};
    cplx *work = NULL;
    *pinned = false;
    TRY_OR_CLEAN(ALLOCATE(work, n, p->error));
    TRY_OR_CLEAN(csr_adjoint(&p->a.stored, &a_adjoint, p->error));
    TRY_OR_CLEAN(csr_adjoint(&p->b.stored, &b_adjoint, p->error));
    TRY_OR_CLEAN(find_null_space(p, &p->a.stored, &p->b.stored, &sides[0], work));
    if (sides[0].count > 0)
        TRY_OR_CLEAN(find_null_space(p, &a_adjoint, &b_adjoint, &sides[1], work));
    status = choose_pins(p, sides, (double *)work, pinned);
done:
    free(work);
    free(sides[0].vectors);
    free(sides[1].vectors);
    csr_free(&a_adjoint);
    csr_free(&b_adjoint);
    return status;
}
