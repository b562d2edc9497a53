/* During a batch K is in h, L is in g, and z holds the coordinates of the next v. */
#include "subspace/rational.h"

#include <cblas.h>
#include <lapacke.h>

/* The new direction of delta w, against v and all of delta w. Below this, inverting L would magnify
 * the errors of the solve beyond use. */
static const double LEAST_NOVELTY = 1e-7;
enum { MOST_PASSES = 4 }; /* of Gram-Schmidt; two nearly always do */

/* A v in the range of L + delta K would lead back into the basis. The best is orthogonal to it. */
rfks_status rational_begin(subspace *s, cplx pole, rational_batch *batch) {
    int m = subspace_active(s), q = s->locked;
    cplx delta = pole - s->base, *adjoint = s->work, *t = s->z;
    *batch = (rational_batch){pole, subspace_width(s, pole), s->size};
    memset(t, 0, sizeof *t * (size_t)s->ld);
    for (int j = 0; j < m; j++) {
        for (int i = 0; i < m; i++)
            AT(adjoint, m, j, i) = (i == j) + conj(delta * AT(s->h, s->ld, q + i, q + j));
        t[q + j] = -conj(delta * AT(s->h, s->ld, s->size, q + j));
    }
    if (m > 0 && LAPACKE_zgesv_work(LAPACK_COL_MAJOR, m, 1, adjoint, m, s->order, t + q, m) != 0)
        memset(t, 0, sizeof *t * (size_t)s->ld);
    t[s->size] = 1;
    dense_normalize(s->size + 1, t);
    for (int j = 0; j < s->size; j++) /* what is below f's row, and what locking has dropped */
        for (int i = j < q ? q : s->size + 1; i < s->ld; i++)
            AT(s->h, s->ld, i, j) = 0;
    return RFKS_OK;
}

rfks_status rational_continue(subspace *s, const rational_batch *batch) {
    int from = s->size == batch->first ? s->locked : s->size + 1 - batch->width;
    return subspace_combine(s, s->v + from, s->size + 1 - from, s->z + from, batch->width, 0,
                            s->scratch + SPARE);
}

/* Orthonormalises the two columns from `x` against the m before them and each other, and leaves the
 * coefficients in k. Both share each pass over the basis. As for one column, a pass that shortens
 * neither by much is the last (Barlow and Smoktunowicz, 2013). */
static rfks_status orthonormalize_pair(subspace *s, int m, cplx *k, double norms[2]) {
    backend *be = s->be;
    int x = s->v + m, ld = s->ld;
    cplx *c = s->work, *first = k, *second = k + ld;
    first[m] = second[m + 1] = 1;
    for (int pass = 0, clear = false; pass < MOST_PASSES && !clear; pass++) {
        cplx own[2] = {0}, other[2] = {0};
        TRY(be->table->project(be, span(s->v, m), span(x, 2), c));
        double lost[] = {dense_norm(m, c), dense_norm(m, c + m)};
        for (int i = 0; i < m; i++) {
            first[i] += c[i] * first[m];
            second[i] += c[i] * second[m] + c[m + i] * second[m + 1];
            c[i] = -c[i];
            c[m + i] = -c[m + i];
        }
        TRY(be->table->combine(be, span(s->v, m), c, 1, span(x, 2)));
        TRY(orthonormalize(s, (gram_schmidt){x, x, 0, x, x}, own, &norms[0]));
        TRY(orthonormalize(s, (gram_schmidt){x, x, 1, x + 1, x + 1}, other, &norms[1]));
        if (!isnormal(norms[0]) || !isnormal(norms[1])) {
            norms[0] = norms[1] = 0;
            return RFKS_OK;
        }
        first[m] *= norms[0];
        second[m] = norms[0] * second[m] + other[0] * second[m + 1];
        second[m + 1] *= norms[1];
        clear = lost[0] < norms[0] && hypot(lost[1], cabs(other[0])) < norms[1];
    }
    norms[0] = creal(first[m]);
    norms[1] = creal(second[m + 1]);
    return RFKS_OK;
}

rfks_status rational_absorb(subspace *s, const rational_batch *batch, bool *absorbed) {
    int m = s->size, ld = s->ld, width = batch->width;
    cplx delta = batch->pole - s->base, *t = s->z, *k = &AT(s->h, ld, 0, m),
         *l = &AT(s->g, ld, 0, m);
    double norms[2] = {1, 1}, length = 0;
    memset(k, 0, sizeof *k * (size_t)(width * ld));
    int x = s->v + m + 1;
    TRY(width == 2 ? orthonormalize_pair(s, m + 1, k, norms)
                   : orthonormalize(s, (gram_schmidt){s->v, s->v, m + 1, x, x}, k, norms));
    for (int part = 0; part < width; part++) {
        length = hypot(length, dense_norm(ld, &AT(k, ld, 0, part)));
        *absorbed = isfinite(norms[part]) &&
                    cabs(delta) * norms[part] > LEAST_NOVELTY * fmax(1, cabs(delta) * length);
        if (!*absorbed)
            return RFKS_OK;
    }
    for (int i = 0; i < ld; i++) {
        cplx entry = t[i] - delta * (width == 2 ? k[i] + I * k[ld + i] : k[i]);
        l[i] = subspace_real(s) ? creal(entry) : entry;
        if (width == 2)
            l[ld + i] = cimag(entry);
    }
    /* The next v is orthogonal to the conjugate of w, which the range now holds too. */
    memset(t, 0, sizeof *t * (size_t)ld);
    t[m + 1] = width == 2 ? I * k[ld + m + 2] : 1;
    if (width == 2)
        t[m + 2] = -(k[m + 1] + I * k[ld + m + 1]);
    dense_normalize(width, t + m + 1);
    s->size += width;
    if (s->history)
        s->history->log_scale -= log(norms[0]) + log(norms[1]);
    return RFKS_OK;
}

/* f gains the poles, and the factor det R: at the base, where it is easily worked out. */
static rfks_status extend_history(subspace *s, const rational_batch *batch, const cplx *r) {
    int added = s->size - batch->first;
    for (int j = 0; j < added; j++)
        s->history->log_scale += log(cabs(AT(r, s->ld, j, j)));
    TRY(factored_append(s->history, batch->pole, -added / batch->width, s->be->error));
    if (batch->width == 1)
        return RFKS_OK;
    return factored_append(s->history, conj(batch->pole), -added / 2, s->be->error);
}

/* The old columns of L are those of the identity, and clear the rows above f's in the new ones.
 * What is left is Q R, and touches only f and the new vectors. */
rfks_status rational_end(subspace *s, const rational_batch *batch) {
    int m = batch->first, added = s->size - m, rows = added + 1, ld = s->ld;
    cplx *k = &AT(s->h, ld, 0, m), *l = &AT(s->g, ld, 0, m), *r = l + m, *q = s->vectors;
    const cplx one = 1, minus_one = -1;
    if (added == 0)
        return RFKS_OK;
    if (m > 0)
        cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, m + 1, added, m, &minus_one, s->h,
                    ld, l, ld, &one, k, ld);
    TRY(lapack_check(LAPACKE_zgeqrf(LAPACK_COL_MAJOR, rows, added, r, ld, s->coefficients), "geqrf",
                     s->be->error));
    memset(q, 0, sizeof *q * (size_t)(rows * rows));
    LAPACKE_zlacpy_work(LAPACK_COL_MAJOR, 'L', rows, added, r, ld, q, rows);
    TRY(lapack_check(LAPACKE_zungqr(LAPACK_COL_MAJOR, rows, rows, added, q, rows, s->coefficients),
                     "ungqr", s->be->error));
    cblas_ztrsm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, s->size + 1,
                added, &one, r, ld, k, ld);
    dense_multiply(true, rows, s->size, rows, q, rows, s->h + m, ld, s->work, rows);
    LAPACKE_zlacpy_work(LAPACK_COL_MAJOR, 'A', rows, s->size, s->work, rows, s->h + m, ld);
    if (s->history)
        TRY(extend_history(s, batch, r));
    return s->be->table->rotate(s->be, span(s->v + m, rows), q, rows);
}
