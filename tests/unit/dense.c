/* The small problems. */
#include "support.h"

enum { M = 12 };

static void random_matrix(cplx *a, bool real, uint64_t seed) {
    for (int i = 0; i < M * M; i++)
        a[i] = CMPLX(random_uniform(seed, i), real ? 0 : random_uniform(~seed, i));
}

static double residual(const cplx *a, bool adjoint, cplx value, const cplx *x) {
    cplx r[M];
    dense_multiply(adjoint, M, 1, M, a, M, x, M, r, M);
    for (int i = 0; i < M; i++)
        r[i] -= value * x[i];
    return dense_norm(M, r) + fabs(dense_norm(M, x) - 1);
}

Test(dense, eigenpairs_by_both_routes) {
    for (int seed = 0; seed < 20; seed++) {
        cplx a[M * M], values[M], vectors[M * M], x[M], y[M], overlap;
        schur_form form;
        random_matrix(a, seed % 2, seed);
        OK(dense_eigenpairs(seed % 2, M, a, M, values, vectors, &last_error));
        OK(schur_factor(seed % 2, M, a, M, 0, &form, &last_error));
        for (int j = 0; j < M; j++) {
            double condition = schur_eigenvector(&form, j, x, y);
            cr_assert_lt(residual(a, false, values[j], &AT(vectors, M, 0, j)), 1e-13);
            cr_assert_lt(residual(a, false, form.values[j], x), 1e-13);
            cr_assert_lt(residual(a, true, conj(form.values[j]), y), 1e-13);
            dense_multiply(true, 1, 1, M, y, M, x, M, &overlap, 1);
            cr_assert_float_eq(condition * cabs(overlap), 1, 1e-10);
        }
        schur_free(&form);
    }
}

Test(dense, leading_schur_vectors_span_the_best_eigenvectors) {
    for (int seed = 0; seed < 30; seed++) {
        cplx a[M * M], values[M], vectors[M * M], z[M * M], coordinates[M];
        int order[M], keep = 5;
        spectrum_end which = (spectrum_end)(seed % 3);
        random_matrix(a, seed % 2, seed);
        OK(dense_eigenpairs(seed % 2, M, a, M, values, vectors, &last_error));
        dense_rank(by_merit(&(selection){.which = which}), M, values, order);
        OK(schur_leading_vectors(seed % 2, by_merit(&(selection){.which = which}), M, a, M, &keep,
                                 z, NULL, &last_error));
        cr_assert_eq(keep, 5 + (seed % 2 && cimag(values[order[4]]) > 0));
        for (int j = 0; j < keep; j++) {
            dense_multiply(true, keep, 1, M, z, M, &AT(vectors, M, 0, order[j]), M, coordinates, M);
            cr_assert_float_eq(dense_norm(keep, coordinates), 1, 1e-12);
        }
    }
}

/* A random matrix; a cyclic shift, on which the usual shifts stall; and one that splits at once. */
static cplx large_entry(int kind, bool real, int m, int i, int j) {
    cplx z = random_point(7, (uint64_t)i * (uint64_t)m + (uint64_t)j);
    return kind == 1 ? i == (j + 1) % m : kind == 2 && i / 50 > j / 50 ? 0 : real ? creal(z) : z;
}

Test(dense, a_schur_form_in_steps_is_backward_stable) {
    const int m = 401;
    const int64_t square = (int64_t)m * m;
    cplx *a = calloc(3 * (size_t)square, sizeof *a), *au = a + square, *ut = au + square;
    for (int turn = 0; turn < 6; turn++) {
        schur_form form;
        for (int64_t p = 0; p < square; p++)
            a[p] = large_entry(turn / 2, turn % 2, m, (int)(p % m), (int)(p / m));
        OK(schur_factor_watched(turn % 2, m, a, m, 0, &(watch){0}, &form, &last_error));
        dense_multiply(false, m, m, m, a, m, form.u, m, au, m);
        for (int j = 0; j < m; j++)
            memset(&AT(form.t, m, j + 1, j), 0, sizeof *a * (size_t)(m - 1 - j));
        dense_multiply(false, m, m, m, form.u, m, form.t, m, ut, m);
        for (int64_t p = 0; p < square; p++)
            au[p] -= ut[p];
        cr_assert_lt(dense_norm(square, au), 1e-13 * dense_norm(square, a), "turn %d", turn);
        dense_multiply(true, m, m, m, form.u, m, form.u, m, ut, m);
        for (int j = 0; j < m; j++)
            AT(ut, m, j, j) -= 1;
        cr_assert_lt(dense_norm(square, ut), 1e-11);
        schur_free(&form);
    }
    schur_form form;
    cr_assert_eq(schur_factor_watched(true, m, a, m, 0, &(watch){.stop = RFKS_STOP_INTERRUPTED},
                                      &form, &last_error),
                 STATUS_STOPPED);
    schur_free(&form);
    free(a);
}
