#include "prepare/singular.h"

/* The diagonal is disturbed by this share of a typical column, so that it can be factorised;
 * inverse iteration then leaves residuals of that order, far below the second number. */
static const double DISTURBANCE = 1e-12, NULL_RESIDUAL = 1e-8;
static const double UNREMARKABLE_SHIFT = 1.37e-3; /* times the typical ratio */
enum { INVERSE_STEPS = 2 };

static double largest_entry(const double *x, int planes, int64_t n) {
    double largest = 0;
    for (int64_t i = 0; i < n; i++)
        largest = fmax(largest, scalar_abs(x, planes, i));
    return largest;
}

static bool annihilates(const csr *m, const double *x, double norm, double *work) {
    csr_multiply(m, m->planes, x, work, 0, m->n);
    return largest_entry(work, m->planes, m->n) <= NULL_RESIDUAL * norm;
}

static rfks_status find_null_vector(const given_problem *p, const csr *a, const csr *b, double *x,
                                    double *work, bool *found) {
    rfks_status status;
    int64_t n = a->n, length = n * a->planes;
    double norm = fmax(p->working.profile.typical_norm, p->working.typical_ratio);
    csr disturbed = {0};
    sparse_lu lu = {.a = &disturbed, .b = b, .error = p->error};
    bool singular;
    *found = false;
    for (int64_t i = 0; i < length; i++) {
        x[i] = random_uniform(1, (uint64_t)i);
        work[i] = DISTURBANCE * norm * (2 + random_uniform(2, (uint64_t)i));
    }
    TRY_OR_CLEAN(csr_add_diagonal(a, work, &disturbed, p->error));
    TRY_OR_CLEAN(lu_analyse(&lu));
    TRY_OR_CLEAN(
        lu_factorize(&lu, BASE_POLE, UNREMARKABLE_SHIFT * p->working.typical_ratio, &singular));
    for (int step = 0; step < INVERSE_STEPS && !singular; step++) {
        TRY_OR_CLEAN(lu_solve(&lu, BASE_POLE, x));
        double largest = largest_entry(x, a->planes, n);
        singular = !isnormal(largest);
        for (int64_t i = 0; i < length; i++)
            x[i] /= largest;
    }
    *found = !singular && annihilates(a, x, norm, work) && annihilates(b, x, 1, work);
done:
    lu_free(&lu);
    csr_free(&disturbed);
    return status;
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

rfks_status pin_null_vector(given_problem *p, bool *pinned) {
    rfks_status status;
    int64_t n = p->b.stored.n, best = 0;
    int planes = p->b.stored.planes;
    csr a_adjoint = {0}, b_adjoint = {0};
    double *x = NULL, most = 0;
    *pinned = false;
    TRY_OR_CLEAN(ALLOCATE(x, 3 * n * planes, p->error));
    double *y = x + n * planes, *work = y + n * planes;
    TRY_OR_CLEAN(csr_adjoint(&p->a.stored, &a_adjoint, p->error));
    TRY_OR_CLEAN(csr_adjoint(&p->b.stored, &b_adjoint, p->error));
    TRY_OR_CLEAN(find_null_vector(p, &p->a.stored, &p->b.stored, x, work, pinned));
    if (*pinned)
        TRY_OR_CLEAN(find_null_vector(p, &a_adjoint, &b_adjoint, y, work, pinned));
    for (int64_t i = 0; *pinned && i < n; i++) {
        double share = scalar_abs(x, planes, i) * scalar_abs(y, planes, i);
        best = share > most ? i : best;
        most = fmax(most, share);
    }
    *pinned = most > sqrt(NULL_RESIDUAL);
    if (*pinned && !p->pins)
        TRY_OR_CLEAN(ALLOCATE(p->pins, n, p->error));
    if (*pinned)
        p->pins[user_row(p, best)] = 1;
done:
    free(x);
    csr_free(&a_adjoint);
    csr_free(&b_adjoint);
    return status;
}
