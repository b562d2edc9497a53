/* Left eigenvectors and condition numbers. */
#include "route/condition.h"

#include <lapacke.h>

#include "dense/dense.h"
#include "prepare/left.h"
#include "route/route.h"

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
    o.is_adjoint = true;
    o.sigma = conj(o.sigma);
    o.polynomial.degree = 0;
    if (!result->real)
        o.band = (frequency_band){
            o.band.given, -o.band.high, -o.band.low, {o.band.margins[1], o.band.margins[0]}};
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
    result->replayed.iterations += other->replayed.iterations;
    result->replayed.matvecs += other->replayed.matvecs;
    result->replayed.factorizations += other->replayed.factorizations;
    result->replayed.solves += other->replayed.solves;
    for (int t = TIME_FILTER; t < TIMERS; t++)
        result->seconds[t] += other->seconds[t];
done:
    given_free(&q);
    csr_free(&adjoint);
    csr_free(&mass);
    return status;
}

static double agreement(const rfks_result *result, int j, double other_error) {
    return AGREEMENT * cabs(result_value(result, j)) +
           AGREEMENT_IN_ERRORS * (result->values[j].error + other_error);
}

/* Makes Y^H B X diagonal, which sorts out multiple eigenvalues and sets the phases. Then the
 * condition number is |x| |y| / |y^H B x|. A vector that this would spoil stays as it was found. If
 * that does not fit its value either, there are no left vectors. */
static rfks_status match_left_vectors(const given_problem *p, rfks_result *result) {
    rfks_status status = RFKS_OK;
    int n = (int)result->n, k = result->count;
    int64_t size = (int64_t)n * k, square = (int64_t)k * k;
    cplx *bx = NULL, *y = result->left;
    int *pivots = NULL, misfit = -1;
    TRY_OR_CLEAN(ALLOCATE(bx, 2 * size + square + 3L * n, p->error));
    TRY_OR_CLEAN(ALLOCATE(pivots, k, p->error));
    cplx *matched = bx + size, *overlap = matched + size, *work = overlap + square;
    memcpy(bx, result->right, sizeof *bx * (size_t)size);
    for (int j = 0; p->user_b && j < k; j++)
        csr_multiply(p->user_b, 2, (double *)&AT(result->right, n, 0, j),
                     (double *)&AT(bx, n, 0, j), 0, n);
    dense_multiply(true, k, k, n, bx, n, y, n, overlap, k);
    bool regular = LAPACKE_zgetrf(LAPACK_COL_MAJOR, k, k, overlap, k, pivots) == 0 &&
                   LAPACKE_zgetri(LAPACK_COL_MAJOR, k, overlap, k, pivots) == 0;
    dense_multiply(false, n, k, k, y, n, overlap, k, matched, n);
    for (int j = 0; j < k && misfit < 0; j++) {
        rfks_eigenvalue *e = &result->values[j];
        cplx *own = &AT(y, n, 0, j), *mixed = &AT(matched, n, 0, j), product;
        double length = regular ? dense_norm(n, mixed) : INFINITY,
               allowed = agreement(result, j, 0);
        e->condition = isfinite(length) ? length : INFINITY;
        dense_normalize(n, mixed);
        if (isfinite(length) && left_vector_fits(p, result, j, mixed, allowed, work))
            memcpy(own, mixed, sizeof *own * (size_t)n);
        else if (!left_vector_fits(p, result, j, own, allowed, work))
            misfit = j;
        dense_multiply(true, 1, 1, n, own, n, &AT(bx, n, 0, j), n, &product, 1);
        for (int i = 0; product != 0 && i < n; i++)
            own[i] *= product / cabs(product);
        if (!p->log_scale && result->evidence != EVIDENCE_DENSE)
            e->error = fmax(e->error, e->condition * e->residual);
    }
    if (misfit < 0)
        goto done;
    WARN(result, "no condition numbers: the left vector of number %d does not satisfy its equation",
         misfit + 1);
    for (int j = 0; j < k; j++)
        result->values[j].condition = NAN;
    free(result->left);
    result->left = NULL;
done:
    free(bx);
    free(pivots);
    return status;
}

/* Each value takes the vector of the nearest of the adjoint's that is still free, if they all
 * agree. The adjoint's values are used up. */
static rfks_status take_adjoint_vectors(rfks_result *result, rfks_result *other,
                                        rfks_error *error) {
    int64_t n = result->n;
    if (other->stop != RFKS_STOP_CONVERGED || other->count != result->count)
        return RFKS_OK;
    TRY(ALLOCATE(result->left, n * result->count, error));
    for (int j = 0; j < result->count; j++) {
        cplx wanted = conj(result_value(result, j));
        int best = 0;
        for (int i = 0; i < other->count; i++)
            if (cabs(result_value(other, i) - wanted) < cabs(result_value(other, best) - wanted))
                best = i;
        if (!(cabs(result_value(other, best) - wanted) <=
              agreement(result, j, other->values[best].error))) {
            free(result->left);
            result->left = NULL;
            break;
        }
        memcpy(&AT(result->left, n, 0, j), &AT(other->right, n, 0, best), sizeof(cplx) * (size_t)n);
        other->values[best].re = INFINITY;
    }
    return RFKS_OK;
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
        if (status == RFKS_OK)
            status = take_adjoint_vectors(result, other, p->error);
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
    return result->left ? match_left_vectors(p, result) : RFKS_OK;
}
