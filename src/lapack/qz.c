/* The dense path for a pencil: LAPACK's QZ algorithm (Moler and Stewart, 1973). */
#include <lapacke.h>

#include "dense/dense.h"
#include "lapack/methods.h"

/* If alpha and beta are both within this many backward errors of zero, the pencil is singular. */
static const double INDETERMINATE = 100;
static const double INFINITE_ERROR = 0.1; /* relative; see may_stand_for_infinity */
/* If the measured radius is above this many times every row's ratio, QZ must find a value within
 * the second factor of it. */
static const double REMARKABLE = 10, GROWTH_MARGIN = 10;
/* Rounding may carry a value across a threshold from this share of the largest ratio away, if the
 * pencil is nearly singular. Its own error then decides whether it counts. */
static const double FARTHEST_MOVE = 1e-4;
static const double CLUSTER = 1e-10; /* values this close, relatively, are copies */

typedef struct {
    int n;
    const spectral_radius *radius;
    double a_norm, b_norm;
    bool singular;
    cplx *values; /* infinite where beta is 0 */
    cplx *left, *right, *work;
    int *order, *pivots;
} spectrum;

static double scatter(const csr *m, double *dense) {
    double square = 0;
    for (int64_t i = 0; i < m->n; i++)
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            scalar_set(dense, m->planes, m->columns[q] * m->n + i, csr_value(m, q));
            square += abs2(csr_value(m, q));
        }
    return sqrt(square);
}

static rfks_status factor(given_problem *p, spectrum *s) {
    int n = s->n, planes = p->b.stored.planes, info;
    int64_t square = (int64_t)n * n;
    double *a;
    TRY(ALLOCATE(a, 4 * (square + n), p->error));
    double *b = a + planes * square, *alpha = a + 4 * square, *beta = alpha + 2L * n;
    s->a_norm = scatter(&p->a.stored, a);
    s->b_norm = scatter(&p->b.stored, b);
    if (planes == 1)
        info = LAPACKE_dggev(LAPACK_COL_MAJOR, 'V', 'V', n, a, n, b, n, alpha, alpha + n, beta,
                             b + square, n, b + 2 * square, n);
    else
        info = LAPACKE_zggev(LAPACK_COL_MAJOR, 'V', 'V', n, (cplx *)a, n, (cplx *)b, n,
                             (cplx *)alpha, (cplx *)beta, s->left, n, s->right, n);
    for (int j = 0; j < n; j++) {
        cplx top = planes == 1 ? CMPLX(alpha[j], alpha[n + j]) : scalar_get(alpha, 2, j);
        cplx bottom = scalar_get(beta, planes, j);
        s->singular |= cabs(top) <= INDETERMINATE * BACKWARD_ERROR * s->a_norm &&
                       cabs(bottom) <= INDETERMINATE * BACKWARD_ERROR * s->b_norm;
        s->work[j] = top; /* the sign of its imaginary part marks a pair */
        bool infinite = s->radius->complete ? !(cabs(top) < s->radius->inner * cabs(bottom))
                                            : cabs(bottom) <= BACKWARD_ERROR * s->b_norm;
        s->values[j] = planes == 1 && cimag(top) < 0 ? conj(s->values[j - 1])
                       : infinite                    ? INFINITY
                                                     : top / bottom;
    }
    if (planes == 1 && info == 0) {
        dense_unpack_pairs(n, s->work, b + square, s->left);
        dense_unpack_pairs(n, s->work, b + 2 * square, s->right);
    }
    for (int j = 0; j < n; j++) {
        dense_normalize(n, &AT(s->left, n, 0, j));
        dense_normalize(n, &AT(s->right, n, 0, j));
    }
    free(a);
    TRY(lapack_check(info, "ggev", p->error));
    return s->singular ? refuse_singular_pencil(p->error) : RFKS_OK;
}

/* |y| for y^H B x = 1. Among copies, y is the combination that is B-orthogonal to the others. */
static double condition_of(const given_problem *p, const spectrum *s, int j) {
    int n = s->n, count = 0, own = 0;
    cplx value = s->values[j], *y = s->work, *bx = y + (int64_t)n * n,
         *overlap = bx + (int64_t)n * n;
    double close = CLUSTER * cabs(value) + BACKWARD_ERROR * p->working.largest_ratio;
    for (int i = 0; i < n; i++)
        if (cabs(s->values[i] - value) <= close) {
            own = i == j ? count : own;
            memcpy(&AT(y, n, 0, count), &AT(s->left, n, 0, i), sizeof *y * (size_t)n);
            csr_multiply(&p->b.stored, 2, (double *)&AT(s->right, n, 0, i),
                         (double *)&AT(bx, n, 0, count++), 0, n);
        }
    dense_multiply(true, count, count, n, bx, n, y, n, overlap, count);
    cplx *weights = memset(bx, 0, sizeof *bx * (size_t)n);
    weights[own] = 1;
    if (LAPACKE_zgesv(LAPACK_COL_MAJOR, count, 1, overlap, count, s->pivots, weights, count) != 0)
        return INFINITY;
    dense_multiply(false, n, 1, count, y, n, weights, count, overlap, n);
    return dense_norm(n, overlap);
}

bool may_stand_for_infinity(const given_problem *p, cplx value, double error) {
    return cabs(value) > p->working.largest_ratio && !(error < INFINITE_ERROR * cabs(value));
}

static double finite_merit(const void *wanted, cplx value) {
    return isinf(creal(value)) ? -INFINITY : merit(*(const selection *)wanted, value);
}

static rfks_status collect(const given_problem *p, const spectrum *s, rfks_result *result,
                           bool *decided) {
    const rfks_options *o = p->working.options;
    const selection wanted = problem_selection(&p->working, result->real);
    bool counting = options_have_threshold(o);
    int n = s->n, most = counting ? n : o->k;
    dense_rank((ordering){finite_merit, &wanted}, n, s->values, s->order);
    TRY(result_reset_pairs(result, most + 1, o->condition, p->error));
    for (int rank = 0; rank < n && result->count < most; rank++) {
        int j = s->order[rank];
        cplx value = s->values[j];
        if (isinf(finite_merit(&wanted, value)))
            break;
        bool near = !counting || is_near_or_beyond(p, value);
        double distance = near ? 0 : problem_threshold(&p->working) - creal(value);
        if ((result->real && cimag(value) < 0) ||
            distance > FARTHEST_MOVE * p->working.largest_ratio)
            continue;
        double error = BACKWARD_ERROR * (s->a_norm + cabs(value) * s->b_norm) / sqrt(n) *
                       condition_of(p, s, j);
        if (distance > sqrt(n) * error)
            continue;
        if (may_stand_for_infinity(p, value, error)) {
            *decided &= !s->radius->complete; /* which says that there may be a true one here */
            continue;
        }
        size_t bytes = sizeof value * (size_t)n;
        memcpy(&AT(result->right, n, 0, result->count), &AT(s->right, n, 0, j), bytes);
        if (result->left)
            memcpy(&AT(result->left, n, 0, result->count), &AT(s->left, n, 0, j), bytes);
        result_add_pair(result, value, 0, error);
    }
    return RFKS_OK;
}

bool reaches_radius(const given_problem *p, const spectral_radius *radius, double largest) {
    double growth = radius->complete ? radius->growth : 0;
    return growth < REMARKABLE * p->working.largest_ratio || growth < GROWTH_MARGIN * largest;
}

rfks_status qz_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                     attempt_outcome *found) {
    rfks_status status;
    bool decided = true;
    int64_t n = p->b.stored.n;
    spectrum s = {.n = (int)n, .radius = radius};
    TRY_OR_CLEAN(ALLOCATE(s.values, n + 5 * n * n, p->error));
    TRY_OR_CLEAN(ALLOCATE(s.order, 2 * n, p->error));
    s.left = s.values + n;
    s.right = s.left + n * n;
    s.work = s.right + n * n;
    s.pivots = s.order + n;
    TRY_OR_CLEAN(factor(p, &s));
    double largest = 0;
    for (int j = 0; j < n; j++)
        largest = isinf(creal(s.values[j])) ? largest : fmax(largest, cabs(s.values[j]));
    decided = reaches_radius(p, radius, largest);
    status = collect(p, &s, result, &decided);
done:
    *found = s.singular ? SINGULAR : decided ? FINISHED : UNDECIDED;
    free(s.values);
    free(s.order);
    return status;
}
