/* The steps of the method on several columns at once, so that each pass over V or W is a GEMM. */
#include <cblas.h>

#include "subspace/orthonormal.h"

static rfks_status weigh(subspace *s, int count) {
    for (int j = s->size; subspace_weighted(s) && j < s->size + count; j++)
        TRY(s->be->table->apply(s->be, OPERATOR_B, s->v + j, s->u + j));
    return RFKS_OK;
}

/* Block Gram-Schmidt with one reduction for each pass (Carson, Lund and Rozloznik, 2021). What it
 * cannot separate is left to the column-by-column way, which replaces it. */
rfks_status subspace_append_block(subspace *s, int count, bool *finite) {
    backend *be = s->be;
    column_set x = span(s->v + s->size, count);
    cplx *c = s->work, r[MAX_BLOCK * MAX_BLOCK];
    bool together = count > 1 && !s->mgs && s->size + count <= s->dimension;
    for (int pass = 0; together && pass < MOST_PASSES; pass++) {
        /* Little of a block lies along the locked columns, so they can wait for the second pass. */
        int first = pass == 0 && s->in_blocks ? s->locked : 0, m = s->size - first, ld = m + count;
        bool confined = !be->table->confine || pass > 0; /* see orthonormalize */
        if (confined)
            TRY(confine(be, x));
        TRY(weigh(s, count));
        TRY(be->table->project(be, span(s->u + first, ld), x, c));
        bool regular = true;
        for (int j = 0; j < count; j++) {
            double square = creal(AT(c, ld, m + j, j));
            regular &= isnormal(square * LEAST_PIVOT) && square > 0;
            if (finite && !(*finite = isfinite(square)))
                return RFKS_OK;
        }
        if (!regular)
            break;
        bool clear = factor_remainder(m, count, c, r);
        TRY(remove_projection(be, s->v + first, m, x, c, r));
        if (clear && confined && first == 0) {
            TRY(weigh(s, count));
            return subspace_extend(s, count);
        }
    }
    for (int j = 0; j < count && (j == 0 || !finite || *finite); j++)
        TRY(subspace_append(s, j ? NULL : finite));
    return RFKS_OK;
}

int whole_ranks(const subspace *s, int most) {
    int count = MIN(most, subspace_active(s));
    return count - (count > 0 && subspace_real(s) && cimag(s->values[s->locked + count - 1]) > 0);
}

rfks_status subspace_block_residuals(subspace *s, int count, double *norms) {
    backend *be = s->be;
    int m = subspace_active(s), q = s->locked;
    cplx *y = s->z, *along_u = s->work;
    column_set r = span(s->block, count);
    for (int rank = 0; rank < count; rank++)
        for (int i = 0; i < m; i++) {
            cplx entry = ritz_vector(s, rank)[i];
            AT(y, m, i, rank) = ritz_part(s, rank, entry);
            AT(along_u, s->size, q + i, rank) =
                ritz_part(s, rank, subspace_image(s, s->values[q + rank]) * entry);
        }
    dense_multiply(false, q, count, m, &AT(s->h, s->ld, 0, q), s->ld, y, m, along_u, s->size);
    for (int i = 0; i < s->size * count; i++)
        along_u[i] = -along_u[i];
    TRY(be->table->combine(be, span(s->w + q, m), y, 0, r));
    TRY(be->table->combine(be, span(subspace_masses(s), s->size), along_u, 1, r));
    TRY(be->table->project(be, r, r, s->work));
    for (int rank = 0, width; rank < count; rank += width) {
        width = subspace_width(s, s->values[q + rank]);
        double square = 0;
        for (int j = rank; j < rank + width; j++)
            square += creal(AT(s->work, count, j, j));
        norms[rank] = norms[rank + width - 1] =
            sqrt(square) * subspace_stretch(s, s->values[q + rank]);
    }
    return RFKS_OK;
}

rfks_status subspace_shift_residuals(subspace *s, int first, int count, cplx theta) {
    int m = subspace_active(s);
    for (int rank = first; rank < count; rank++) {
        cplx value = s->values[s->locked + rank];
        cplx own = subspace_width(s, value) == 2 && cimag(value) < 0 ? conj(theta) : theta;
        for (int i = 0; i < m; i++)
            AT(s->z, m, i, rank - first) =
                ritz_part(s, rank, (value - own) * ritz_vector(s, rank)[i]);
    }
    return s->be->table->combine(s->be, span(s->u + s->locked, m), s->z, 1,
                                 span(s->block + first, count - first));
}

void bound_locked_residuals(subspace *s, int count, double *norms) {
    int m = subspace_active(s);
    cplx *q = s->work;
    for (int j = 0; j < count; j++) {
        cplx *x = memcpy(&AT(q, m, 0, j), ritz_vector(s, j), sizeof *q * (size_t)m);
        double square = norms[j] * norms[j];
        for (int i = 0; i < j; i++) {
            cplx along;
            cblas_zdotc_sub(m, &AT(q, m, 0, i), 1, x, 1, &along);
            cblas_zaxpy(m, &(cplx){-along}, &AT(q, m, 0, i), 1, x, 1);
            square += abs2(along) * norms[i] * norms[i];
        }
        norms[j] = sqrt(square) / fmax(dense_norm(m, x), DBL_EPSILON);
        dense_normalize(m, x);
    }
}
