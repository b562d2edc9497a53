/* Left eigenvectors and condition numbers. */
#include "route/condition.h"

#include <lapacke.h>

#include "dense/dense.h"
#include "prepare/left.h"
#include "route/route.h"

/* A sum of left vectors that cancels by more than this is worse than the vector as it was found. */
static const double MOST_CANCELLATION = 1e6;
/* The adjoint's values must match ours to this, relatively, or to this many error estimates. */
static const double AGREEMENT = 1e-6, AGREEMENT_IN_ERRORS = 100;

/* Left eigenvectors are right ones of the adjoint, whose wanted values are the conjugates. */
static rfks_status solve_adjoint(const given_problem *p, const rfks_matrix *matrix, bool search,
                                 rfks_result *result, rfks_result *other) {
    rfks_status status;
    rfks_options o = *p->working.options;
    o.k = result->count;
    o.start = result->right;
    o.start_count = result->count;
    o.restart = o.restart ? MAX(o.restart, o.k + 2) : 0;
    o.right_of = NAN;
    o.search = search;
    o.reuse = NULL;
    o.sigma = conj(o.sigma);
    o.polynomial.degree = 0;
    if (!result->real)
        o.band = (frequency_band){o.band.given, -o.band.high, -o.band.low};
    if (!result->real && (o.which == WHICH_LI || o.which == WHICH_SI))
        o.which = o.which == WHICH_LI ? WHICH_SI : WHICH_LI;
    csr adjoint = {0}, mass = {0};
    given_problem q = {0};
    TRY_OR_CLEAN(csr_adjoint(p->user_a, &adjoint, p->error));
    if (p->user_b)
        TRY_OR_CLEAN(csr_adjoint(p->user_b, &mass, p->error));
    TRY_OR_CLEAN(
        given_open(&q, &adjoint, p->user_b ? &mass : NULL, &o, p->working.started, p->error));
    o.condition = false;
    result_pass_route(result, other);
    status = solve_stored(&q, matrix, other);
    result_pass_route(other, result);
    TRY_OR_CLEAN(status);
    TRY_OR_CLEAN(result_fetch_vectors(other, p->error));
    result->iterations += other->iterations;
    result->matvecs += other->matvecs;
    result->factorizations += other->factorizations;
    result->solves += other->solves;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        result->seconds[t] += other->seconds[t];
done:
    given_free(&q);
    csr_free(&adjoint);
    csr_free(&mass);
    return status;
}

/* Matches left vectors to right ones by making Y^H B X diagonal, which also sorts out multiple
 * eigenvalues. Then the condition number is |x| |y| / |y^H B x|. */
static rfks_status match_left_vectors(const given_problem *p, rfks_result *result, const cplx *y) {
    rfks_status status = RFKS_OK;
    int n = (int)result->n, k = result->count;
    int64_t size = (int64_t)n * k, square = (int64_t)k * k;
    cplx *bx = NULL;
    int *pivots = NULL;
    TRY_OR_CLEAN(ALLOCATE(bx, 2 * size + square, p->error));
    TRY_OR_CLEAN(ALLOCATE(pivots, k, p->error));
    cplx *matched = bx + size, *overlap = matched + size;
    memcpy(bx, result->right, sizeof *bx * (size_t)size);
    for (int j = 0; p->user_b && j < k; j++)
        csr_multiply(p->user_b, 2, (double *)&AT(result->right, n, 0, j),
                     (double *)&AT(bx, n, 0, j), 0, n);
    dense_multiply(true, k, k, n, bx, n, y, n, overlap, k);
    bool regular = LAPACKE_zgetrf(LAPACK_COL_MAJOR, k, k, overlap, k, pivots) == 0 &&
                   LAPACKE_zgetri(LAPACK_COL_MAJOR, k, overlap, k, pivots) == 0;
    dense_multiply(false, n, k, k, y, n, overlap, k, matched, n);
    for (int j = 0; j < k; j++) {
        rfks_eigenvalue *e = &result->values[j];
        double length = regular ? dense_norm(n, &AT(matched, n, 0, j)) : INFINITY;
        e->condition = isfinite(length) ? length : INFINITY;
        bool trusted = e->condition * dense_norm(n, &AT(bx, n, 0, j)) < MOST_CANCELLATION;
        memmove(&AT(result->left, n, 0, j), trusted ? &AT(matched, n, 0, j) : &AT(y, n, 0, j),
                sizeof *y * (size_t)n);
        dense_normalize(n, &AT(result->left, n, 0, j));
        if (!p->log_scale && result->evidence != EVIDENCE_DENSE)
            e->error = fmax(e->error, e->condition * e->residual);
    }
done:
    free(bx);
    free(pivots);
    return status;
}

static bool values_agree(const rfks_result *result, const rfks_result *other) {
    bool agree = other->stop == RFKS_STOP_CONVERGED && other->count == result->count;
    for (int j = 0; agree && j < result->count; j++) {
        cplx value = result_value(result, j);
        agree = false;
        for (int i = 0; i < other->count; i++)
            agree |= cabs(conj(result_value(other, i)) - value) <=
                     AGREEMENT * cabs(value) +
                         AGREEMENT_IN_ERRORS * (result->values[j].error + other->values[i].error);
    }
    return agree;
}

/* The values are known, so the adjoint needs a search only if it has ended at other ones. */
static rfks_status find_left_by_adjoint(const given_problem *p, const rfks_matrix *matrix,
                                        rfks_result *result) {
    rfks_status status = RFKS_OK;
    rfks_stop stop = RFKS_STOP_CONVERGED;
    for (int search = 0;
         search <= p->working.options->search && !result->left && status == RFKS_OK &&
         (stop == RFKS_STOP_CONVERGED || stop == RFKS_STOP_STAGNATED);
         search++) {
        rfks_result *other;
        TRY(ALLOCATE(other, 1, p->error));
        NOTE(p->working.options, result, "solving the adjoint problem, for the left vectors");
        status = solve_adjoint(p, matrix, search, result, other);
        stop = other->stop;
        if (status == RFKS_OK && values_agree(result, other)) {
            result->left = other->right;
            other->right = NULL;
        }
        rfks_result_destroy(other);
    }
    if (status == RFKS_OK && !result->left) {
        result->stop = stop;
        WARN(result, "no condition numbers: the adjoint problem %s",
             stop ? "did not converge"
                  : "gave other eigenvalues, so these are ill-conditioned or tie with more");
    }
    return status;
}

rfks_status add_condition_numbers(given_problem *p, const rfks_matrix *matrix,
                                  rfks_result *result) {
    if (result->count == 0)
        return RFKS_OK;
    if (!result->left)
        TRY(find_left_by_solves(p, result));
    if (!result->left)
        TRY(find_left_by_adjoint(p, matrix, result));
    return result->left ? match_left_vectors(p, result, result->left) : RFKS_OK;
}
