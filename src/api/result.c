/* The public view of a result. */
#include <lapacke.h>

#include "backend/backend.h"
#include "dense/dense.h"
#include "model/result.h"

rfks_stop rfks_result_stop(const rfks_result *result) {
    return result->stop;
}
int64_t rfks_result_count(const rfks_result *result) {
    return result->count;
}

const rfks_eigenvalue *rfks_result_eigenvalue(const rfks_result *result, int64_t index) {
    return index >= 0 && index < result->count ? &result->values[index] : NULL;
}

const rfks_eigenvalue *rfks_result_undecided(const rfks_result *result, int64_t index) {
    return index >= 0 && index < result->undecided_count ? &result->undecided[index] : NULL;
}

const char *rfks_result_warning(const rfks_result *result, int64_t index) {
    return index >= 0 && index < result->warning_count ? result->warnings[index].message : NULL;
}

rfks_status rfks_result_vectors(const rfks_result *result, rfks_side side, rfks_memory memory,
                                void *vectors, rfks_error *error) {
    if (!result || !vectors)
        return FAIL(error, RFKS_ERROR_INPUT, "the result and the array must not be NULL");
    const cplx *source = side == RFKS_LEFT ? result->left : result->right;
    size_t bytes = sizeof *source * (size_t)result->n * (size_t)result->count;
    if (!source)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "there are no left eigenvectors: they need the option "
                    "'condition' and a solve that converged");
    if (side == RFKS_RIGHT && result->resident && bytes > 0)
        return result->resident->copy(result->resident, result->count, vectors, memory, error);
    if (memory == RFKS_HOST || bytes == 0) {
        memcpy(vectors, source, bytes);
        return RFKS_OK;
    }
    const cuda_module *cuda;
    int device;
    TRY(cuda_module_load(&cuda, error));
    return cuda->copy(vectors, source, bytes, RFKS_DEVICE, NULL, &device, error);
}

/* A X = B X L and X = Q R give T = R L R^-1. In real arithmetic a pair's columns of X are the parts
 * of its vector, and L has a 2 x 2 block. Householder's Q and R of a real matrix are real. */
rfks_status rfks_result_schur(const rfks_result *result, void *q, void *t, rfks_error *error) {
    if (!result || !q || !t)
        return FAIL(error, RFKS_ERROR_INPUT, "the result and the arrays must not be NULL");
    rfks_status status;
    int n = (int)result->n, k = result->count, planes = result->real ? 1 : 2;
    int64_t square = (int64_t)k * k;
    cplx *x;
    TRY(ALLOCATE(x, (int64_t)n * k + 3 * square + k, error));
    cplx *r = x + (int64_t)n * k, *l = r + square, *product = l + square, *tau = product + square;
    blas_serial_begin();
    TRY_OR_CLEAN(rfks_result_vectors(result, RFKS_RIGHT, RFKS_HOST, x, error));
    for (int j = 0; j < k; j++) {
        bool lower = result_mirrors(result, j);
        for (int i = 0; i < n; i++) {
            cplx entry = AT(x, n, i, j);
            AT(x, n, i, j) = !result->real ? entry : lower ? -cimag(entry) : creal(entry);
        }
        AT(l, k, j, j) = result->real ? result->values[j].re : result_value(result, j);
        if (lower) {
            AT(l, k, j, j - 1) = result->values[j].im;
            AT(l, k, j - 1, j) = -result->values[j].im;
        }
    }
    TRY_OR_CLEAN(lapack_check(LAPACKE_zgeqrf(LAPACK_COL_MAJOR, n, k, x, n, tau), "geqrf", error));
    LAPACKE_zlacpy(LAPACK_COL_MAJOR, 'U', k, k, x, n, r, MAX(k, 1));
    for (int j = 0; j < k; j++)
        if (cabs(AT(r, k, j, j)) < 1e-6)
            TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_INPUT,
                              "eigenvector %d depends on the earlier ones: the eigenvalue is "
                              "defective or nearly so",
                              j + 1));
    TRY_OR_CLEAN(
        lapack_check(LAPACKE_zungqr(LAPACK_COL_MAJOR, n, k, k, x, n, tau), "ungqr", error));
    dense_multiply(false, k, k, k, r, k, l, k, product, k);
    LAPACKE_ztrtri(LAPACK_COL_MAJOR, 'U', 'N', k, r, MAX(k, 1));
    dense_multiply(false, k, k, k, product, k, r, k, l, k);
    for (int64_t i = 0; i < (int64_t)n * k; i++)
        scalar_set(q, planes, i, x[i]);
    for (int64_t i = 0; i < square; i++)
        scalar_set(t, planes, i, l[i]);
done:
    blas_serial_end();
    free(x);
    return status;
}

const char *rfks_result_text(const rfks_result *result, const char *name) {
    static const char *const stops[] = {"converged", "time_limit", "step_limit", "stagnated",
                                        "interrupted"};
    static const char *const evidence[] = {"none", "dense", "perron", "search", "energy"};
    return !strcmp(name, "status")     ? stops[result->stop]
           : !strcmp(name, "evidence") ? evidence[result->evidence]
           : !strcmp(name, "method")   ? result->method
           : !strcmp(name, "device")   ? result->device
           : !strcmp(name, "filter")   ? result->filter
           : !strcmp(name, "verdict")  ? result->verdict.message
           : !strcmp(name, "resumed")  ? result->resumed.message
           : !strcmp(name, "band")     ? result->band
           : !strcmp(name, "route")    ? result_route(result)
                                       : NULL;
}

double rfks_result_number(const rfks_result *result, const char *name) {
    static const char *const timers[TIMERS] = {"seconds.solve",  "seconds.setup",
                                               "seconds.filter", "seconds.subspace",
                                               "seconds.dense",  "seconds.check"};
    for (int i = 0; i < TIMERS; i++)
        if (!strcmp(name, timers[i]))
            return result->seconds[i];
    return !strcmp(name, "iterations")           ? (double)result->iterations
           : !strcmp(name, "matvecs")            ? (double)result->matvecs
           : !strcmp(name, "paper_matvecs")      ? (double)result->paper_matvecs
           : !strcmp(name, "seconds.transfer")   ? result->transfer_seconds
           : !strcmp(name, "seconds.checkpoint") ? result->checkpoint_seconds
           : !strcmp(name, "factorizations")     ? (double)result->factorizations
           : !strcmp(name, "solves")             ? (double)result->solves
           : !strcmp(name, "reach")              ? result->reach
           : !strcmp(name, "rows")               ? (double)result->n
           : !strcmp(name, "threads")            ? (double)result->threads
                                                 : NAN;
}
