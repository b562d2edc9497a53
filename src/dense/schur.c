/* Schur forms: ordered for restarts, and triangular for eigenvectors and condition numbers. */
#include <lapacke.h>

#include "dense/dense.h"
#include "dense/stepped.h"

/* Below this order a Schur form takes under half a second, and needs no watch. */
enum { WATCHED_ORDER = 400 };

/* *storage holds T, then U, as m x m arrays of the problem's scalar type. */
static rfks_status factor(bool real, int m, const cplx *a, int ld, watch *w, double **storage,
                          rfks_error *error) {
    int planes = real ? 1 : 2, unused, info = 0;
    int64_t size = (int64_t)m * m * planes;
    TRY(ALLOCATE(*storage, 2 * (size + m), error));
    double *t = *storage, *u = t + size, *values = u + size;
    for (int j = 0; j < m; j++)
        for (int i = 0; i < m; i++)
            scalar_set(t, planes, (int64_t)j * m + i, AT(a, ld, i, j));
    if (w && m >= WATCHED_ORDER)
        return schur_in_steps(planes, m, t, u, w, error);
    if (m > 0 && real)
        info = LAPACKE_dgees(LAPACK_COL_MAJOR, 'V', 'N', NULL, m, t, m, &unused, values, values + m,
                             u, m);
    else if (m > 0)
        info = LAPACKE_zgees(LAPACK_COL_MAJOR, 'V', 'N', NULL, m, (cplx *)t, m, &unused,
                             (cplx *)values, (cplx *)u, m);
    return lapack_check(info, "gees", error);
}

static int block_size(bool real, int m, const double *t, int j) {
    return real && j + 1 < m && AT(t, m, j + 1, j) != 0 ? 2 : 1;
}

/* LAPACK's 2 x 2 blocks have equal diagonal entries and off-diagonal ones of opposite sign. */
static cplx block_value(bool real, int m, const double *t, int j) {
    if (block_size(real, m, t, j) == 1)
        return scalar_get(t, real ? 1 : 2, (int64_t)j * m + j);
    return CMPLX(AT(t, m, j, j), sqrt(fabs(AT(t, m, j + 1, j))) * sqrt(fabs(AT(t, m, j, j + 1))));
}

rfks_status schur_leading_vectors(bool real, ordering by, int m, const cplx *a, int ld, int *keep,
                                  cplx *z, cplx *values, rfks_error *error) {
    rfks_status status;
    double *t = NULL;
    TRY_OR_CLEAN(factor(real, m, a, ld, NULL, &t, error));
    int planes = real ? 1 : 2, placed = 0;
    double *u = t + (int64_t)m * m * planes, *work = u + (int64_t)m * m * planes;
    double *keys = work + m; /* they move with their blocks */
    for (int j = 0; j < m; j++)
        keys[j] = j > 0 && block_size(real, m, t, j - 1) == 2
                      ? keys[j - 1]
                      : by.key(by.context, block_value(real, m, t, j));
    for (; placed < *keep; placed += block_size(real, m, t, placed)) {
        int best = placed;
        for (int j = placed; j < m; j += block_size(real, m, t, j))
            best = keys[j] > keys[best] ? j : best;
        int width = block_size(real, m, t, best);
        double key = keys[best];
        memmove(keys + placed + width, keys + placed, sizeof *keys * (size_t)(best - placed));
        keys[placed] = keys[placed + width - 1] = key;
        /* A swap is refused only between values too close to tell apart, and harms nothing. */
        int from = best + 1, to = placed + 1;
        if (real)
            LAPACKE_dtrexc_work(LAPACK_COL_MAJOR, 'V', m, t, m, u, m, &from, &to, work);
        else
            LAPACKE_ztrexc_work(LAPACK_COL_MAJOR, 'V', m, (cplx *)t, m, (cplx *)u, m, from, to);
    }
    *keep = placed;
    for (int j = 0; values && j < m; j++)
        values[j] = j > 0 && block_size(real, m, t, j - 1) == 2 ? conj(values[j - 1])
                                                                : block_value(real, m, t, j);
    for (int64_t i = 0; i < (int64_t)m * m; i++)
        z[i] = scalar_get(u, planes, i);
done:
    free(t);
    return status;
}

/* Triangularises the real block at j by the unitary matrix whose first column is its eigenvector.
 */
static void split_pair(schur_form *f, int j, cplx value) {
    int m = f->m;
    cplx g[2] = {AT(f->t, m, j, j + 1), CMPLX(0, cimag(value))};
    dense_normalize(2, g);
    for (int i = 0; i < m; i++) {
        cplx *sides[] = {&AT(f->t, m, i, j), &AT(f->u, m, i, j)};
        for (int s = 0; s < COUNT(sides); s++) {
            cplx x = sides[s][0], y = sides[s][m];
            sides[s][0] = x * g[0] + y * g[1];
            sides[s][m] = y * conj(g[0]) - x * conj(g[1]);
        }
    }
    for (int i = j; i < m; i++) {
        cplx *rows = &AT(f->t, m, j, i), x = rows[0], y = rows[1];
        rows[0] = conj(g[0]) * x + conj(g[1]) * y;
        rows[1] = g[0] * y - g[1] * x;
    }
    f->values[j] = value;
    f->values[j + 1] = conj(value);
}

static rfks_status triangular_form(bool real, int m, const cplx *a, int ld, ordering noise,
                                   watch *w, schur_form *form, rfks_error *error) {
    rfks_status status;
    double *t = NULL;
    int64_t size = (int64_t)m * m;
    *form = (schur_form){.m = m, .real = real};
    TRY_OR_CLEAN(ALLOCATE(form->t, 2 * size + 3 * (int64_t)m, error));
    form->u = form->t + size;
    form->values = form->u + size;
    form->work = form->values + m;
    TRY_OR_CLEAN(factor(real, m, a, ld, w, &t, error));
    for (int64_t i = 0; i < 2 * size; i++)
        form->t[i] = scalar_get(t, real ? 1 : 2, i);
    for (int j = 0; j < m; j++)
        form->values[j] = AT(form->t, m, j, j);
    for (int j = 0; j < m; j += block_size(real, m, t, j))
        if (block_size(real, m, t, j) == 2 && /* else a double real value that noise has split */
            fmax(fabs(AT(t, m, j + 1, j)), fabs(AT(t, m, j, j + 1))) >
                noise.key(noise.context, block_value(real, m, t, j)))
            split_pair(form, j, block_value(real, m, t, j));
done:
    free(t);
    return status;
}

static double constant(const void *number, cplx value) {
    (void)value;
    return *(const double *)number;
}

rfks_status schur_factor_graded(bool real, int m, const cplx *a, int ld, ordering noise,
                                schur_form *form, rfks_error *error) {
    return triangular_form(real, m, a, ld, noise, NULL, form, error);
}

rfks_status schur_factor_watched(bool real, int m, const cplx *a, int ld, double noise, watch *w,
                                 schur_form *form, rfks_error *error) {
    TRY(triangular_form(real, m, a, ld, (ordering){constant, &noise}, w, form, error));
    form->noise = noise;
    return RFKS_OK;
}

rfks_status schur_factor(bool real, int m, const cplx *a, int ld, double noise, schur_form *form,
                         rfks_error *error) {
    return schur_factor_watched(real, m, a, ld, noise, NULL, form, error);
}

void schur_free(schur_form *form) {
    free(form->t);
    *form = (schur_form){0};
}

/* The unit eigenvector of T for values[j]: right if step is -1, left if it is +1. */
static void substitute(const schur_form *f, int j, int step, cplx *x) {
    int m = f->m;
    double largest = 1;
    memset(x, 0, (size_t)m * sizeof *x);
    x[j] = 1;
    for (int i = j + step; i >= 0 && i < m; i += step) {
        cplx sum = 0, gap = f->values[j] - f->values[i];
        for (int l = j; l != i; l += step)
            sum += (step < 0 ? AT(f->t, m, i, l) : conj(AT(f->t, m, l, i))) * x[l];
        if (cabs(gap) <= f->noise && cabs(sum) <= f->noise * largest)
            continue;
        double least = fmax(DBL_EPSILON * fmax(cabs(sum) / largest, cabs(f->values[j])), DBL_MIN);
        x[i] = sum / (cabs(gap) < least ? least : step < 0 ? gap : conj(gap));
        largest = fmax(largest, cabs(x[i]));
        if (largest > SAFE_MAGNITUDE) {
            dense_normalize(m, x);
            largest = 1;
        }
    }
    dense_normalize(m, x);
}

static void back_transform(const schur_form *f, int j, const cplx *x, cplx *vector) {
    if (!vector)
        return;
    dense_multiply(false, f->m, 1, f->m, f->u, f->m, x, f->m, vector, f->m);
    for (int i = 0; f->real && cimag(f->values[j]) == 0 && i < f->m; i++)
        vector[i] = creal(vector[i]);
    dense_normalize(f->m, vector);
}

double schur_eigenvector(const schur_form *form, int j, cplx *right, cplx *left) {
    cplx *x = form->work, *y = x + form->m;
    substitute(form, j, -1, x);
    substitute(form, j, +1, y);
    back_transform(form, j, x, right);
    back_transform(form, j, y, left);
    return 1 / fmax(cabs(x[j] * y[j]), 1e-100); /* the two overlap in entry j alone */
}
