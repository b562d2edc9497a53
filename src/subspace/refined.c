/* Refined Ritz vectors (Jia, 2000), by either of the paper's two routes. Both work on the operator
 * deflated by the locked vectors, so that copies of a multiple eigenvalue stay distinct. */
#include <lapacke.h>

#include "subspace/subspace.h"

/* H-hat = (W - theta V)^H (W - theta V) = G - conj(theta) H - theta H^H + |theta|^2 I, active. */
static void form_gram(const subspace *s, cplx theta, cplx *gram) {
    int m = subspace_active(s), q = s->locked, ld = s->ld;
    const cplx *coupling = &AT(s->h, ld, 0, q);
    dense_multiply(true, m, m, q, coupling, ld, coupling, ld, gram, m);
    for (int j = 0; j < m; j++)
        for (int i = 0; i < m; i++)
            AT(gram, m, i, j) = AT(s->g, ld, q + i, q + j) - AT(gram, m, i, j) -
                                conj(theta) * AT(s->h, ld, q + i, q + j) -
                                theta * conj(AT(s->h, ld, q + j, q + i)) +
                                (i == j ? abs2(theta) : 0);
}

/* Entry (i, j) of G carries an error of about eps |w_i| |w_j|, and theta times an entry of H
 * one of eps |theta| |A|. */
double residual_from_gram(subspace *s, int rank) {
    if (s->refine != REFINE_GRAM || s->arnoldi || s->gram_lapsed)
        return 0;
    int m = subspace_active(s);
    const cplx *y = ritz_vector(s, rank);
    cplx *gram = s->work, square = 0, theta = s->values[s->locked + rank];
    double reach = cabs(theta);
    form_gram(s, theta, gram);
    for (int j = 0; j < m; j++) {
        reach += cabs(y[j]) * sqrt(cabs(AT(s->g, s->ld, s->locked + j, s->locked + j)));
        for (int i = 0; i < m; i++)
            square += conj(y[i]) * AT(gram, m, i, j) * y[j];
    }
    return creal(square) > 100 * DBL_EPSILON * reach * s->norm_seen ? sqrt(creal(square)) : 0;
}

/* H-hat is semidefinite but for rounding, which a diagonal of the same size outweighs. That grows
 * by this factor until Cholesky's method succeeds. */
static const double SHIFT_GROWTH = 8;

static bool factor_gram(subspace *s, cplx *gram) {
    int m = subspace_active(s), q = s->locked;
    double shift = DBL_EPSILON;
    while (shift < 1) {
        form_gram(s, s->values[q], gram);
        for (int j = 0; j < m; j++)
            AT(gram, m, j, j) +=
                shift * (creal(AT(s->g, s->ld, q + j, q + j)) + abs2(s->values[q]));
        if (LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', m, gram, m) == 0)
            return true;
        shift *= SHIFT_GROWTH;
    }
    return false; /* W and theta are zero, and every vector is as good as another */
}

/* Inverse iteration ends when the Rayleigh quotient changes by less than this share. Two singular
 * values too close to be parted in this many steps have residuals that are as close. */
static const double SETTLED = 1e-12;
enum { MOST_INVERSE_STEPS = 100 };

/* Inverse iteration from the Ritz vector. Unlike an eigensolver it respects the grading of H-hat,
 * so the vector stays accurate when rounding has long hidden the residual's square. */
static void from_gram(subspace *s, cplx *y) {
    int m = subspace_active(s);
    memcpy(y, ritz_vector(s, 0), sizeof *y * (size_t)m);
    if (!factor_gram(s, s->work))
        return;
    double growth = 0;
    for (int step = 0; step < MOST_INVERSE_STEPS; step++) {
        double before = growth;
        LAPACKE_zpotrs_work(LAPACK_COL_MAJOR, 'L', m, 1, s->work, m, y, m);
        growth = dense_norm(m, y);
        dense_normalize(m, y);
        if (growth <= (1 + SETTLED) * before)
            return;
    }
}

/* A QR factorisation of [v1 w1 v2 w2 ...] grows by two columns a step and serves every theta:
 * W - theta V = P (R_w - theta R_v), and the second factor is small. */
static rfks_status from_qr(subspace *s, cplx *y) {
    backend *be = s->be;
    int m = subspace_active(s), q = s->locked, rows = 2 * s->size, ld = 2 * s->ld;
    for (int j = 2 * s->factored; j < rows; j++) {
        double norm;
        cplx *r = memset(&AT(s->factor, ld, 0, j), 0, sizeof *r * (size_t)ld);
        TRY(subspace_copy(s, (j % 2 ? s->w : s->v) + j / 2, s->p + j));
        TRY(orthonormalize(s, (gram_schmidt){s->p, s->p, j, s->p + j, s->p + j}, r, &norm));
        if (norm == 0)
            TRY(be->table->fill(be, s->p + j, 0, 0, 0));
    }
    s->factored = s->size;
    cplx *small = s->work, theta = s->values[q];
    for (int j = q; j < s->size; j++)
        for (int i = 0; i < rows; i++) {
            cplx entry = AT(s->factor, ld, i, 2 * j + 1) - theta * AT(s->factor, ld, i, 2 * j);
            for (int l = 0; l < q; l++)
                entry -= AT(s->factor, ld, i, 2 * l) * AT(s->h, s->ld, l, j);
            AT(small, rows, i, j - q) = entry;
        }
    if (be->table->smallest_singular)
        TRY(be->table->smallest_singular(be, rows, m, small, y));
    else
        TRY(dense_smallest_singular(rows, m, small, y, be->error));
    int largest = 0; /* a real vector must come out real */
    for (int i = 0; i < m; i++)
        largest = abs2(y[i]) > abs2(y[largest]) ? i : largest;
    cplx phase = conj(y[largest]) / cabs(y[largest]);
    for (int i = 0; i < m; i++)
        y[i] *= phase;
    return RFKS_OK;
}

rfks_status subspace_refine(subspace *s) {
    if (s->is_refined)
        return RFKS_OK;
    if (s->refine == REFINE_QR)
        TRY(from_qr(s, s->refined));
    else
        from_gram(s, s->refined);
    s->is_refined = true;
    return RFKS_OK;
}

void subspace_adopt_refined(subspace *s) {
    int m = subspace_active(s), width = subspace_width(s, s->values[s->locked]);
    for (int rank = 0; rank < width; rank++)
        for (int i = 0; i < m; i++)
            AT(s->vectors, m, i, s->order[rank]) = rank ? conj(s->refined[i]) : s->refined[i];
}
