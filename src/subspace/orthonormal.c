#include "subspace/orthonormal.h"

#include <cblas.h>
#include <lapacke.h>

bool factor_remainder(int m, int count, const cplx *c, cplx *r) {
    int ld = m + count;
    bool clear = true, weak[MAX_BLOCK];
    dense_multiply(true, count, count, m, c, ld, c, ld, r, count);
    for (int j = 0; j < count; j++) {
        double before = creal(AT(c, ld, m + j, j)), after = before - creal(AT(r, count, j, j));
        for (int i = 0; i < j; i++) {
            cplx entry = AT(c, ld, m + i, j) - AT(r, count, i, j);
            for (int l = 0; l < i; l++)
                entry -= conj(AT(r, count, l, i)) * AT(r, count, l, j);
            AT(r, count, i, j) = weak[i] ? 0 : entry / creal(AT(r, count, i, i));
            AT(r, count, j, i) = 0;
            after -= abs2(AT(r, count, i, j));
        }
        weak[j] = !(after > LEAST_PIVOT * before);
        AT(r, count, j, j) = sqrt(weak[j] ? LEAST_PIVOT * before : after);
        clear &= after > 0.5 * before;
    }
    return clear;
}

rfks_status remove_projection(backend *be, int first, int m, column_set x, cplx *c, cplx *r) {
    for (int j = 0; j < x.count; j++)
        for (int i = 0; i < m; i++)
            AT(c, m, i, j) = -AT(c, m + x.count, i, j);
    LAPACKE_ztrtri_work(LAPACK_COL_MAJOR, 'U', 'N', x.count, r, x.count);
    TRY(be->table->combine(be, span(first, m), c, 1, x));
    return be->table->rotate(be, x, r, x.count);
}

/* The old x is [X, x] total, and this pass makes x = X C + (the next x) R. */
static void account_for_pass(int m, int count, const cplx *c, const cplx *r, cplx *total) {
    int ld = m + count;
    for (int j = 0; j < count; j++) {
        cplx *own = &AT(total, ld, m, j), next[MAX_BLOCK];
        cblas_zgemv(CblasColMajor, CblasNoTrans, m, count, &(cplx){1}, c, ld, own, 1, &(cplx){1},
                    own - m, 1);
        dense_multiply(false, count, 1, count, r, count, own, count, next, count);
        memcpy(own, next, sizeof *own * (size_t)count);
    }
}

rfks_status orthonormalize_block(subspace *s, int first, column_set x, cplx *r, bool *finite) {
    backend *be = s->be;
    int m = x.first - first, ld = m + x.count;
    cplx *c = s->work, factor[MAX_BLOCK * MAX_BLOCK];
    memset(r, 0, sizeof *r * (size_t)(ld * x.count));
    for (int j = 0; j < x.count; j++)
        AT(r, ld, m + j, j) = 1;
    for (int pass = 0, clear = false; pass < 2 * MOST_PASSES && !clear; pass++) {
        bool regular = true;
        TRY(be->table->project(be, span(first, ld), x, c));
        for (int j = 0; j < x.count; j++) {
            double square = creal(AT(c, ld, m + j, j));
            if (!(*finite = isfinite(square)))
                return RFKS_OK;
            if (isnormal(square * LEAST_PIVOT))
                continue;
            regular = false;
            cblas_zdscal(x.count, 0, &AT(r, ld, m + j, 0), ld);
            TRY(be->table->fill(be, x.first + j, 0, 1, ++s->seed));
        }
        if (!regular)
            continue;
        clear = factor_remainder(m, x.count, c, factor);
        account_for_pass(m, x.count, c, factor, r);
        TRY(remove_projection(be, first, m, x, c, factor));
    }
    return RFKS_OK;
}
