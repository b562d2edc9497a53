/* Rayleigh-Ritz extraction, residuals, locking and restarts. */
#include "subspace/subspace.h"

static cplx *active_block(const subspace *s) {
    return &AT(s->h, s->ld, s->locked, s->locked);
}

static double merit_of_image(const void *s, cplx theta) {
    return subspace_merit(s, subspace_value(s, theta));
}

ordering subspace_ordering(const subspace *s) {
    return (ordering){merit_of_image, s};
}

rfks_status subspace_extract(subspace *s) {
    backend *be = s->be;
    int m = subspace_active(s);
    cplx *values = s->coefficients;
    if (be->table->eigenpairs)
        TRY(be->table->eigenpairs(be, m, active_block(s), s->ld, values, s->vectors));
    else
        TRY(dense_eigenpairs(subspace_real(s), m, active_block(s), s->ld, values, s->vectors,
                             be->error));
    dense_rank(subspace_ordering(s), m, values, s->order);
    s->is_refined = false;
    for (int i = 0; i < m; i++)
        s->values[s->locked + i] = subspace_value(s, values[s->order[i]]);
    return RFKS_OK;
}

void subspace_promote(subspace *s, int rank) {
    cplx *values = s->values + s->locked;
    int width = subspace_width(s, values[rank]);
    rank += width == 2 && cimag(values[rank]) > 0;
    for (int moved = 0; moved < width; moved++) {
        cplx value = values[rank];
        int index = s->order[rank];
        memmove(values + 1, values, sizeof *values * (size_t)rank);
        memmove(s->order + 1, s->order, sizeof *s->order * (size_t)rank);
        values[0] = value;
        s->order[0] = index;
    }
}

rfks_status subspace_residual(subspace *s, const cplx *y, cplx theta, double *norm) {
    int m = subspace_active(s), width = subspace_width(s, theta), r = s->scratch + RESIDUAL;
    cplx *along_u = s->work;
    dense_multiply(false, s->locked, 1, m, &AT(s->h, s->ld, 0, s->locked), s->ld, y, m, along_u,
                   s->ld);
    for (int i = 0; i < s->size; i++)
        along_u[i] = i < s->locked ? -along_u[i] : -subspace_image(s, theta) * y[i - s->locked];
    TRY(subspace_combine(s, s->w + s->locked, m, y, width, 0, r));
    TRY(subspace_combine(s, subspace_masses(s), s->size, along_u, width, 1, r));
    if (!norm)
        return RFKS_OK;
    TRY(subspace_norm(s, span(r, width), norm));
    *norm *= subspace_stretch(s, theta);
    return RFKS_OK;
}

rfks_status subspace_true_residual(subspace *s, cplx value, double *norm, double *mass) {
    backend *be = s->be;
    int width = subspace_width(s, value), x = s->scratch + SPARE, r = s->scratch + RESIDUAL;
    int bx = be->pencil ? s->scratch + WEIGHTED : x;
    for (int part = 0; part < width; part++, s->matvecs++) {
        TRY(be->table->apply(be, OPERATOR_A, x + part, r + part));
        if (be->pencil)
            TRY(be->table->apply(be, OPERATOR_B, x + part, bx + part));
    }
    TRY(subspace_combine(s, bx, width, (cplx[]){-value, -I * value}, width, 1, r));
    TRY(subspace_norm(s, span(bx, width), mass));
    if (be->table->confine)
        TRY(be->table->confine(be, span(r, width), s->scratch + WEIGHTED));
    return subspace_norm(s, span(r, width), norm);
}

double arnoldi_residual(const subspace *s, int rank) {
    cplx sum = 0;
    for (int j = 0; j < subspace_active(s); j++)
        sum += AT(s->h, s->ld, s->size, s->locked + j) * ritz_vector(s, rank)[j];
    return cabs(sum) * subspace_stretch(s, s->values[s->locked + rank]);
}

/* A Ritz value that leaves the active block stays a root of f. */
static rfks_status retire(subspace *s, const cplx *values, int count) {
    for (int i = 0; s->history && i < count; i++) {
        TRY(factored_append(s->history, values[i], 1, s->be->error));
        s->history->log_scale -= 0.5 * log(subspace_stretch(s, values[i]));
    }
    return RFKS_OK;
}

rfks_status subspace_truncate(subspace *s, int keep) {
    return subspace_truncate_by(s, keep, subspace_ordering(s));
}

rfks_status subspace_truncate_by(subspace *s, int keep, ordering by) {
    keep = MIN(keep, subspace_active(s));
    TRY(schur_leading_vectors(subspace_real(s), by, subspace_active(s), active_block(s), s->ld,
                              &keep, s->z, s->coefficients, s->be->error));
    for (int i = keep; i < subspace_active(s); i++)
        s->coefficients[i] = subspace_value(s, s->coefficients[i]);
    TRY(retire(s, s->coefficients + keep, subspace_active(s) - keep));
    return subspace_compress(s, s->z, keep);
}

/* Into z, the Ritz vectors of ranks [first, last); for a pair of a real problem, the two parts. */
static void spanning_coordinates(subspace *s, int first, int last) {
    int m = subspace_active(s);
    for (int rank = first; rank < last; rank++)
        for (int i = 0; i < m; i++)
            AT(s->z, m, i, rank - first) = ritz_part(s, rank, ritz_vector(s, rank)[i]);
}

/* The vectors that passed the test are the ones that are locked. An ordered Schur form would not
 * promise that, when the best Ritz value has a twin. */
rfks_status subspace_lock(subspace *s, int count, int keep) {
    int m = subspace_active(s), rest = m - count;
    spanning_coordinates(s, 0, count);
    TRY(dense_complete_basis(m, count, s->z, s->be->error));
    TRY(retire(s, s->values + s->locked, count));
    keep = s->arnoldi ? rest : MIN(keep, rest);
    if (keep > 0 && !s->arnoldi) {
        cplx *others = &AT(s->z, m, 0, count), *block = s->work + (int64_t)m * m;
        dense_multiply(false, m, rest, m, active_block(s), s->ld, others, m, s->work, m);
        dense_multiply(true, rest, rest, m, others, m, s->work, m, block, rest);
        TRY(schur_leading_vectors(subspace_real(s), subspace_ordering(s), rest, block, rest, &keep,
                                  s->vectors, NULL, s->be->error));
        dense_multiply(false, m, keep, rest, others, m, s->vectors, rest, s->work, m);
        memcpy(others, s->work, sizeof *others * (size_t)m * (size_t)keep);
    }
    TRY(subspace_compress(s, s->z, count + keep));
    s->locked += count;
    return RFKS_OK;
}

rfks_status subspace_prune(subspace *s, int keep) {
    s->size = s->locked;
    s->locked = s->factored = 0;
    TRY(subspace_truncate(s, keep));
    TRY(subspace_extract(s));
    s->locked = s->size;
    return RFKS_OK;
}

rfks_status subspace_purge(subspace *s) {
    int m = subspace_active(s), width = subspace_width(s, s->values[s->locked]);
    spanning_coordinates(s, width, m);
    TRY(dense_complete_basis(m, m - width, s->z, s->be->error));
    return subspace_compress(s, s->z, m - width);
}

rfks_status subspace_sum_ritz_vectors(subspace *s, int count) {
    int m = subspace_active(s);
    cplx *sum = s->z;
    memset(sum, 0, sizeof *sum * (size_t)m);
    for (int rank = 0; rank < MIN(count, m); rank++) {
        const cplx *y = ritz_vector(s, rank);
        for (int i = 0; i < m; i++)
            sum[i] += y[i];
    }
    TRY(subspace_combine(s, s->v + s->locked, m, sum, 1, 0, s->scratch + SPARE));
    s->size = s->locked;
    s->factored = MIN(s->factored, s->locked);
    return RFKS_OK;
}

rfks_status subspace_collapse(subspace *s, int count) {
    TRY(subspace_sum_ritz_vectors(s, count));
    TRY(subspace_copy(s, s->scratch + SPARE, s->v + s->size));
    return subspace_append(s, NULL);
}
