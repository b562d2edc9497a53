/* A harmonic basis (Morgan, 1991): Rayleigh-Ritz for B (base B - A)^-1, without a solve. It asks
 * nothing of B, which may be singular, indefinite or not Hermitian. */
#include <lapacke.h>

#include "subspace/orthonormal.h"

/* A direction of which Gram-Schmidt leaves less than this share has lost the digits that tie it to
 * its images. They are formed again, this often at most. */
static const double LEAST_SHARE = 1e-3;
enum { MOST_ROUNDS = 6 };
/* Entry (i, j) of G is in error by this many units of |w_i| |w_j|. */
static const double GRAM_NOISE = 100 * DBL_EPSILON;

rfks_status harmonic_images(subspace *s, int first, int count) {
    backend *be = s->be;
    s->matvecs += count;
    TRY(apply_each(be, OPERATOR_A, span(s->u + first, count), s->v + first));
    TRY(apply_each(be, OPERATOR_B, span(s->u + first, count), s->w + first));
    for (int j = first; j < first + count; j++)
        TRY(be->table->combine(be, column(s->w + j), &s->base, -1, column(s->v + j)));
    return RFKS_OK;
}

static double least_share(const cplx *r, int m, int count) {
    double least = 1;
    for (int j = 0; j < count; j++)
        least = fmin(least, cabs(AT(r, m + count, m + j, j)) /
                                fmax(dense_norm(m + count, &AT(r, m + count, 0, j)), DBL_MIN));
    return least;
}

/* Does to U and W what Gram-Schmidt has done to V. */
static rfks_status follow(subspace *s, int count, cplx *r) {
    int m = s->size;
    cplx *along = s->work, inverse[BUNDLE_LANES * BUNDLE_LANES];
    for (int j = 0; j < count; j++) {
        for (int i = 0; i < m; i++)
            AT(along, m, i, j) = -AT(r, m + count, i, j);
        memcpy(&AT(inverse, count, 0, j), &AT(r, m + count, m, j), sizeof *r * (size_t)count);
    }
    LAPACKE_ztrtri_work(LAPACK_COL_MAJOR, 'U', 'N', count, inverse, count);
    for (int block = 0; block < 2; block++) {
        int first = block ? s->w : s->u;
        TRY(s->be->table->combine(s->be, span(first, m), along, 1, span(first + m, count)));
        TRY(s->be->table->rotate(s->be, span(first + m, count), inverse, count));
    }
    return RFKS_OK;
}

rfks_status harmonic_prepare(subspace *s, int count) {
    int m = s->size;
    cplx *r = s->coefficients;
    for (int j = m; j < m + count; j++)
        TRY(s->be->table->copy(s->be, s->v + j, s->u + j));
    for (int round = 0; round < MOST_ROUNDS; round++) {
        bool finite;
        TRY(harmonic_images(s, m, count));
        TRY(orthonormalize_block(s, s->v, span(s->v + m, count), r, &finite));
        double share = finite ? least_share(r, m, count) : 0;
        if (share > 0)
            TRY(follow(s, count, r));
        for (int j = m; share == 0 && j < m + count; j++)
            TRY(s->be->table->fill(s->be, s->u + j, 0, 1, ++s->seed));
        if (share > LEAST_SHARE)
            return RFKS_OK;
    }
    return FAIL(s->be->error, RFKS_ERROR_NUMERIC, "no vector is independent of the %d in the basis",
                m);
}

double harmonic_residual(const subspace *s, int rank) {
    int m = subspace_active(s), q = s->locked;
    const cplx *y = ritz_vector(s, rank);
    double square = 0, reach = 0;
    for (int i = 0; i < s->size; i++) {
        cplx along = 0, inner = 0;
        for (int j = 0; j < m; j++) {
            along += AT(s->h, s->ld, i, q + j) * y[j];
            inner += i < q ? 0 : conj(y[i - q]) * AT(s->g, s->ld, i, q + j) * y[j];
        }
        square += creal(inner) - abs2(along);
        reach += i < q ? 0 : cabs(y[i - q]) * sqrt(creal(AT(s->g, s->ld, i, i)));
    }
    return sqrt(fmax(square - GRAM_NOISE * reach * reach, 0)) *
           subspace_stretch(s, s->values[q + rank]);
}
