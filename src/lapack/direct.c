/* The dense path. A matrix is block triangular in its strongly connected components, so its
 * eigenvalues are those of the blocks, and an eigenvector follows by substitution. A small
 * irreducible matrix is the case of one block. */
#include <lapacke.h>

#include "dense/dense.h"
#include "lapack/methods.h"

/* Values this share of a typical row, or of themselves, short of a threshold are examined, in case
 * they are on it. */
static const double NEAR_THRESHOLD = 1e-8;
/* A value that is passed over may have been moved there by rounding, if its condition number is
 * above this. */
static const double ILL_CONDITIONED = 1e3;
static const double LARGEST_STEP = 1e200; /* no pivot lets an entry of a vector pass this */

typedef struct {
    const components *blocks;
    watch *watch;
    rfks_error *error;
    int32_t *position; /* of each row in blocks->order */
    cplx *dense, *part;
    int *pivots;
    schur_form form; /* of block `factored` */
    int factored;
    double norm; /* of that block */
} workspace;

typedef struct {
    cplx value;
    double score, norm; /* that of its block */
    int32_t block, index;
} candidate;

static int block_rows(const workspace *w, int b) {
    return w->blocks->start[b + 1] - w->blocks->start[b];
}

/* Block b of a into w->dense, less `shift` on the diagonal. Returns its 1-norm before the shift. */
static double gather_block(workspace *w, const csr *a, int b, cplx shift) {
    int m = block_rows(w, b), first = w->blocks->start[b];
    memset(w->dense, 0, sizeof *w->dense * (size_t)m * (size_t)m);
    for (int i = 0; i < m; i++) {
        int32_t row = w->blocks->order[first + i];
        for (int64_t q = a->offsets[row]; q < a->offsets[row + 1]; q++) {
            int32_t j = w->position[a->columns[q]] - first;
            if (j >= 0 && j < m)
                AT(w->dense, m, i, j) = csr_value(a, q);
        }
    }
    double norm = LAPACKE_zlange_work(LAPACK_COL_MAJOR, '1', m, m, w->dense, m, NULL);
    for (int i = 0; i < m; i++)
        AT(w->dense, m, i, i) -= shift;
    return norm;
}

static rfks_status factor_block(workspace *w, const csr *a, int b) {
    if (w->form.t && w->factored == b)
        return RFKS_OK;
    int m = block_rows(w, b);
    TRY(watch_check(w->watch, "dense solve", NAN));
    schur_free(&w->form);
    w->factored = b;
    w->norm = gather_block(w, a, b, 0);
    return schur_factor_watched(a->planes == 1, m, w->dense, m, BACKWARD_ERROR * w->norm, w->watch,
                                &w->form, w->error);
}

static void scale_blocks(const components *blocks, int first, int end, int step, double factor,
                         cplx *x) {
    for (int b = first; b != end; b += step)
        for (int32_t i = blocks->start[b]; i < blocks->start[b + 1]; i++)
            x[blocks->order[i]] *= factor;
}

/* Extends an eigenvector of block b through the blocks that depend on it: the later ones, or for
 * the adjoint (step = -1) the earlier ones. */
static void substitute(workspace *w, const csr *a, int b, int step, cplx value, const cplx *own,
                       cplx *x) {
    const components *blocks = w->blocks;
    for (int i = 0; i < block_rows(w, b); i++)
        x[blocks->order[blocks->start[b] + i]] = own[i];
    for (int c = b + step, stale = b, recent = b; c >= 0 && c < blocks->count; c += step) {
        const int32_t *rows = blocks->order + blocks->start[c];
        int m = block_rows(w, c);
        double coupling = 0;
        for (int i = 0; i < m; i++) {
            w->part[i] = 0;
            for (int64_t q = a->offsets[rows[i]]; q < a->offsets[rows[i] + 1]; q++) {
                w->part[i] -= csr_value(a, q) * x[a->columns[q]];
                coupling = fmax(coupling, csr_abs(a, q));
            }
        }
        double size = dense_norm(m, w->part);
        if (size == 0)
            continue;
        /* A block that shares the eigenvalue is singular; a tiny pivot then turns x towards that
         * block's own vector, which is the only one that a defective eigenvalue has. */
        double least = DBL_EPSILON * fmax(gather_block(w, a, c, value), cabs(value));
        least = fmax(least > 0 ? least : DBL_EPSILON * coupling, size / LARGEST_STEP);
        LAPACKE_zgetrf_work(LAPACK_COL_MAJOR, m, m, w->dense, m, w->pivots);
        for (int i = 0; i < m; i++)
            if (cabs(AT(w->dense, m, i, i)) < least)
                AT(w->dense, m, i, i) = least;
        LAPACKE_zgetrs_work(LAPACK_COL_MAJOR, 'N', m, 1, w->dense, m, w->pivots, w->part, m);
        for (int i = 0; i < m; i++)
            x[rows[i]] = w->part[i];
        if (dense_norm(m, w->part) > SAFE_MAGNITUDE) {
            scale_blocks(blocks, stale, recent, step, 0, x); /* nothing is left of those */
            scale_blocks(blocks, recent, c + step, step, 1 / dense_norm(m, w->part), x);
            stale = recent;
            recent = c + step;
        }
    }
    dense_normalize(a->n, x);
}

static int best_first(const void *x, const void *y) {
    const candidate *a = x, *b = y;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return a->block != b->block ? a->block - b->block : a->index - b->index;
}

bool is_near_or_beyond(const given_problem *p, cplx value) {
    return creal(value) > problem_threshold(&p->working) -
                              NEAR_THRESHOLD * fmax(p->working.typical_ratio, cabs(value));
}

/* The error of a value short of the edge, if that could hide a value beyond the edge; else 0. Only
 * those are examined that are within the distance by which rounding moves a double value. */
static rfks_status hidden_error(workspace *w, const csr *a, candidate c, double edge,
                                double *error) {
    double distance = edge - c.score;
    *error = 0;
    if (block_rows(w, c.block) == 1 || !(distance < sqrt(BACKWARD_ERROR) * c.norm))
        return RFKS_OK;
    TRY(factor_block(w, a, c.block));
    TRY(watch_check(w->watch, "dense solve", NAN));
    double condition = schur_eigenvector(&w->form, c.index, NULL, NULL);
    if (condition > ILL_CONDITIONED && BACKWARD_ERROR * c.norm * condition > distance)
        *error = fmin(BACKWARD_ERROR * condition, sqrt(BACKWARD_ERROR)) * c.norm;
    return RFKS_OK;
}

static int by_block(const void *x, const void *y) {
    return ((const candidate *)x)->block - ((const candidate *)y)->block;
}

/* Moves the values to be returned to the front of the sorted list. */
static rfks_status choose_values(const given_problem *p, workspace *w, candidate *all, int *count,
                                 double *rival) {
    const rfks_options *o = p->working.options;
    bool counting = options_have_threshold(o);
    int n = (int)p->a.stored.n;
    *count = 0;
    for (int j = 0; j < n && isfinite(all[j].score); j++)
        if (counting ? is_near_or_beyond(p, all[j].value) : j < o->k) {
            candidate chosen = all[j];
            all[j] = all[*count];
            all[(*count)++] = chosen;
        }
    double edge = counting ? problem_threshold(&p->working) : all[MAX(*count, 1) - 1].score;
    qsort(all + *count, (size_t)(n - *count), sizeof *all, by_block);
    for (int j = *count; j < n; j++) {
        double error;
        TRY(hidden_error(w, &p->a.stored, all[j], edge, &error));
        if (error > 0 && counting)
            all[(*count)++] = all[j];
        else if (error > 0)
            *rival = fmax(*rival, (all[j].score + error - edge) * p->working.value_unit);
    }
    qsort(all, (size_t)*count, sizeof *all, best_first);
    return RFKS_OK;
}

rfks_status direct_solve(const given_problem *p, rfks_result *result, double *rival) {
    rfks_status status;
    const csr *a = &p->a.stored;
    const rfks_options *o = p->working.options;
    int64_t n = a->n, most = p->blocks.largest;
    workspace w = {.blocks = &p->blocks, .watch = o->watch, .error = p->error};
    const selection wanted = problem_selection(&p->working, a->planes == 1);
    candidate *all = NULL;
    csr adjoint = {0};
    TRY_OR_CLEAN(ALLOCATE(w.position, n, p->error));
    TRY_OR_CLEAN(ALLOCATE(w.dense, most * (most + 3), p->error));
    TRY_OR_CLEAN(ALLOCATE(w.pivots, most, p->error));
    TRY_OR_CLEAN(ALLOCATE(all, n, p->error));
    w.part = w.dense + most * most;
    cplx *right = w.part + most, *left = right + most;
    for (int32_t i = 0; i < n; i++)
        w.position[p->blocks.order[i]] = i;
    for (int b = 0; b < p->blocks.count; b++) {
        TRY_OR_CLEAN(factor_block(&w, a, b));
        for (int j = 0; j < w.form.m; j++)
            all[p->blocks.start[b] + j] =
                (candidate){w.form.values[j], merit(wanted, w.form.values[j]), w.norm, b, j};
    }
    qsort(all, (size_t)n, sizeof *all, best_first);

    int count;
    TRY_OR_CLEAN(choose_values(p, &w, all, &count, rival));
    TRY_OR_CLEAN(result_reset_pairs(result, count + 1, o->condition, p->error));
    if (o->condition)
        TRY_OR_CLEAN(csr_adjoint(a, &adjoint, p->error));
    while (result->count < count) {
        TRY_OR_CLEAN(check_eigenvectors(p, result, count));
        candidate c = all[result->count];
        TRY_OR_CLEAN(factor_block(&w, a, c.block));
        cplx value = w.form.values[c.index];
        double condition = schur_eigenvector(&w.form, c.index, right, left);
        substitute(&w, a, c.block, 1, value, right, &AT(result->right, n, 0, result->count));
        if (o->condition)
            substitute(&w, &adjoint, c.block, -1, conj(value), left,
                       &AT(result->left, n, 0, result->count));
        result_add_pair(result, value, 0, w.form.m > 1 ? BACKWARD_ERROR * w.norm * condition : 0);
    }
done:
    schur_free(&w.form);
    csr_free(&adjoint);
    free(w.position);
    free(w.dense);
    free(w.pivots);
    free(all);
    return status;
}
