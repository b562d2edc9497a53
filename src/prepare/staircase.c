#include "prepare/staircase.h"

#include <cblas.h>
#include <lapacke.h>

#include "dense/dense.h"

/* Up to this order the few singular value decompositions take about a second in all. */
enum { LARGEST_ORDER = 600 };
/* Physical models have an index of three at most, and each index costs a decomposition. */
enum { HIGHEST_INDEX = 6 };
/* A singular value of B is zero below this share of its norm. Each split magnifies that by the
 * condition number of the columns of A that it removes, up to the second share. */
static const double RANK_TOLERANCE = 1e-14, LOOSEST_TOLERANCE = 1e-10;
/* The bound is a norm of B^-1 A. Computed values may pass it by their errors. */
static const double MARGIN = 2;

/* The part of the pencil that is left, of order m; and room. All are packed. */
typedef struct {
    int m;
    cplx *a, *b, *left, *right, *product, *spare;
    double *values;
    watch *watch;
    rfks_error *error;
} staircase;

static void scatter(const csr *sparse, cplx *dense) {
    for (int64_t i = 0; i < sparse->n; i++)
        for (int64_t q = sparse->offsets[i]; q < sparse->offsets[i + 1]; q++)
            AT(dense, sparse->n, i, sparse->columns[q]) = csr_value(sparse, q);
}

/* Of the m x columns matrix in `spare`, which is destroyed. `right` receives V^H. */
static rfks_status decompose(staircase *s, int columns, cplx *right) {
    return lapack_check(LAPACKE_zgesdd(LAPACK_COL_MAJOR, 'A', s->m, columns, s->spare, s->m,
                                       s->values, s->left, s->m, right, columns),
                        "gesdd", s->error);
}

/* to = x times the right singular vectors from number `first`. */
static void times_right(const staircase *s, const cplx *x, int first, int count, cplx *to) {
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasConjTrans, s->m, count, s->m, &(cplx){1}, x, s->m,
                s->right + first, s->m, &(cplx){0}, to, s->m);
}

/* Removes the null space of B, and its image under A. *least is the least singular value of A
 * there. */
static rfks_status split(staircase *s, int rank, double *least) {
    int m = s->m, nullity = m - rank;
    cplx *both[] = {s->a, s->b};
    times_right(s, s->a, rank, nullity, s->spare);
    TRY(decompose(s, nullity, s->product));
    *least = s->values[nullity - 1];
    for (int j = 0; j < COUNT(both) && rank > 0; j++) {
        times_right(s, both[j], 0, rank, s->product);
        dense_multiply(true, rank, rank, m, &AT(s->left, m, 0, nullity), m, s->product, m, both[j],
                       rank);
    }
    s->m = rank;
    return RFKS_OK;
}

/* With B = U S V^H from the last decomposition, the 1-norm of S^-1 U^H A V. */
static double norm_of_quotient(const staircase *s) {
    int m = s->m;
    times_right(s, s->a, 0, m, s->product);
    dense_multiply(true, m, m, m, s->left, m, s->product, m, s->spare, m);
    for (int j = 0; j < m; j++)
        for (int i = 0; i < m; i++)
            AT(s->spare, m, i, j) /= s->values[i];
    return fmin(LAPACKE_zlange(LAPACK_COL_MAJOR, '1', m, m, s->spare, m),
                LAPACKE_zlange(LAPACK_COL_MAJOR, 'F', m, m, s->spare, m));
}

/* *bound stays infinite if a rank is in doubt. */
static rfks_status descend(staircase *s, double a_norm, double *bound) {
    double tolerance = RANK_TOLERANCE, b_norm = 0, least;
    for (int index = 0;
         index <= HIGHEST_INDEX && s->m > 0 && !watch_says_stop(s->watch, "setting up", NAN);
         index++) {
        int rank = 0;
        memcpy(s->spare, s->b, sizeof *s->b * (size_t)s->m * (size_t)s->m);
        TRY(decompose(s, s->m, s->right));
        b_norm = fmax(b_norm, s->values[0]);
        while (rank < s->m && s->values[rank] > tolerance * b_norm)
            rank++;
        if (rank == s->m) {
            *bound = norm_of_quotient(s);
            break;
        }
        double kept = rank > 0 ? s->values[rank - 1] : INFINITY;
        TRY(split(s, rank, &least));
        tolerance = fmin(tolerance * fmax(a_norm / least, 1), LOOSEST_TOLERANCE);
        if (least <= tolerance * a_norm || kept <= tolerance * b_norm)
            break; /* it may be singular; or the next step would drop what this one kept */
    }
    return RFKS_OK;
}

rfks_status given_bound_radius(const working_problem *problem, spectral_radius *radius) {
    rfks_status status;
    const given_problem *p = problem->judge_context;
    int64_t n = p->a.stored.n, square = n * n;
    staircase s = {(int)n, .watch = problem->options->watch, .error = p->error};
    double bound = INFINITY;
    if (n > LARGEST_ORDER)
        return RFKS_OK;
    TRY(ALLOCATE(s.a, 6 * square + n, p->error));
    s.b = s.a + square;
    s.left = s.b + square;
    s.right = s.left + square;
    s.product = s.right + square;
    s.spare = s.product + square;
    TRY_OR_CLEAN(ALLOCATE(s.values, n, p->error));
    scatter(&p->a.stored, s.a);
    scatter(&p->b.stored, s.b);
    TRY_OR_CLEAN(descend(&s, problem->profile.typical_norm, &bound));
    if (isfinite(bound)) {
        radius->inner = MARGIN * fmax(bound, problem->typical_ratio);
        radius->outer = INFINITY;
        radius->growth = fmin(bound, problem->largest_ratio);
        radius->complete = true;
    }
done:
    free(s.a);
    free(s.values);
    return status;
}
