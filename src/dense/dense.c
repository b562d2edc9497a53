#include "dense/dense.h"

#include <cblas.h>
#include <lapacke.h>

rfks_status lapack_check(int info, const char *routine, rfks_error *error) {
    if (info == LAPACK_WORK_MEMORY_ERROR)
        return FAIL(error, RFKS_ERROR_MEMORY, "out of memory in LAPACK's %s", routine);
    if (info != 0)
        return FAIL(error, RFKS_ERROR_NUMERIC, "LAPACK's %s failed with info = %d", routine, info);
    return RFKS_OK;
}

void dense_multiply(bool adjoint, int m, int n, int k, const cplx *a, int lda, const cplx *b,
                    int ldb, cplx *c, int ldc) {
    const cplx one = 1, zero = 0;
    if (m > 0 && n > 0)
        cblas_zgemm(CblasColMajor, adjoint ? CblasConjTrans : CblasNoTrans, CblasNoTrans, m, n, k,
                    &one, a, lda, b, ldb, &zero, c, ldc);
}

double dense_norm(int64_t m, const cplx *x) {
    double sum = 0;
    for (int64_t i = 0; i < m; i++)
        sum += abs2(x[i]);
    return sum > 1e-250 && sum < 1e250 ? sqrt(sum) : cblas_dznrm2((int)m, x, 1);
}

void dense_normalize(int64_t m, cplx *x) {
    double norm = dense_norm(m, x);
    for (int64_t i = 0; norm > 0 && i < m; i++)
        x[i] /= norm;
}

void dense_unpack_pairs(int m, const cplx *values, const double *packed, cplx *vectors) {
    for (int j = 0; j < m; j++)
        for (int i = 0; i < m; i++)
            AT(vectors, m, i, j) = cimag(values[j]) == 0 ? AT(packed, m, i, j)
                                   : cimag(values[j]) > 0
                                       ? CMPLX(AT(packed, m, i, j), AT(packed, m, i, j + 1))
                                       : CMPLX(AT(packed, m, i, j - 1), -AT(packed, m, i, j));
}

/* The drivers would balance first, which spoils residuals on the graded matrices that a filtered
 * basis gives; hence the expert versions. */
rfks_status dense_eigenpairs(bool real, int m, const cplx *a, int ld, cplx *values, cplx *vectors,
                             rfks_error *error) {
    double *copy, norm;
    int64_t size = (int64_t)m * m;
    TRY(ALLOCATE(copy, 2 * size + 3 * (int64_t)m, error));
    double *re = copy + 2 * size, *im = re + m, *scale = im + m;
    for (int j = 0; j < m; j++)
        for (int i = 0; i < m; i++)
            scalar_set(copy, real ? 1 : 2, (int64_t)j * m + i, AT(a, ld, i, j));
    int low, high, info;
    if (real) {
        info = LAPACKE_dgeevx(LAPACK_COL_MAJOR, 'N', 'N', 'V', 'N', m, copy, m, re, im, NULL, 1,
                              copy + size, m, &low, &high, scale, &norm, NULL, NULL);
        for (int j = 0; j < m; j++)
            values[j] = CMPLX(re[j], im[j]);
        if (info == 0)
            dense_unpack_pairs(m, values, copy + size, vectors);
    } else {
        info = LAPACKE_zgeevx(LAPACK_COL_MAJOR, 'N', 'N', 'V', 'N', m, (cplx *)copy, m, values,
                              NULL, 1, vectors, m, &low, &high, scale, &norm, NULL, NULL);
    }
    free(copy);
    return lapack_check(info, "geevx", error);
}

rfks_status dense_smallest_singular(int rows, int m, cplx *a, cplx *vector, rfks_error *error) {
    double *values;
    TRY(ALLOCATE(values, 2L * m, error));
    int info = LAPACKE_zgesvd(LAPACK_COL_MAJOR, 'N', 'O', rows, m, a, rows, values, NULL, 1, NULL,
                              1, values + m);
    for (int j = 0; j < m; j++)
        vector[j] = conj(AT(a, rows, m - 1, j));
    free(values);
    return lapack_check(info, "gesvd", error);
}

rfks_status dense_complete_basis(int m, int given, cplx *z, rfks_error *error) {
    cplx *tau;
    TRY(ALLOCATE(tau, m, error));
    memset(&AT(z, m, 0, given), 0, sizeof *z * (size_t)m * (size_t)(m - given));
    int info = LAPACKE_zgeqrf(LAPACK_COL_MAJOR, m, given, z, m, tau);
    if (info == 0)
        info = LAPACKE_zungqr(LAPACK_COL_MAJOR, m, m, given, z, m, tau);
    free(tau);
    return lapack_check(info, "geqrf", error);
}

static double merit_key(const void *wanted, cplx value) {
    return merit(*(const selection *)wanted, value);
}

ordering by_merit(const selection *wanted) {
    return (ordering){merit_key, wanted};
}

void dense_rank(ordering by, int m, const cplx *values, int *order) {
    double keys[MAX(m, 1)];       /* m is at most a dense problem's size */
    for (int i = 0; i < m; i++) { /* a stable insertion sort */
        int j = i;
        keys[i] = by.key(by.context, values[i]);
        for (; j > 0 && keys[order[j - 1]] < keys[i]; j--)
            order[j] = order[j - 1];
        order[j] = i;
    }
}

void turn_largest_real(int64_t m, cplx *x) {
    cplx largest = 0;
    for (int64_t i = 0; i < m; i++)
        largest = abs2(x[i]) > abs2(largest) ? x[i] : largest;
    for (int64_t i = 0; i < m; i++)
        x[i] = x[i] == largest ? cabs(largest) : x[i] * (conj(largest) / cabs(largest));
}
