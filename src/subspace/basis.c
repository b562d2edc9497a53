/* Growing and shrinking V, W and H together. */
#include "subspace/subspace.h"

rfks_status subspace_extend(subspace *s, int count) {
    backend *be = s->be;
    int j = s->size, m = j + count;
    bool gram = !s->in_blocks || count == 1;
    int first = gram ? 0 : MIN(s->locked, j); /* H is as good as zero below the locked columns */
    cplx *down = s->work, *across = down + (int64_t)m * count, *inner = across + (int64_t)m * count;
    for (int i = s->arnoldi ? 0 : j; i < m && !s->harmonic; i++, s->matvecs++)
        TRY(be->table->apply(be, OPERATOR_A, s->v + i, s->w + i));
    TRY(confine(be, s->arnoldi ? span(s->w, m) : span(s->w + j, count)));
    if (subspace_weighted(s))
        TRY(confine(be, s->arnoldi ? span(s->u, m) : span(s->u + j, count)));
    if (count == 1) /* v and w in one pass over W */
        TRY(project_later(be, span(s->w, m), (column_set){s->v + j, 2, s->w - s->v}, across));
    else
        TRY(project_later(be, span(s->w + first, m - first), span(s->v + j, count), across));
    if (count > 1 && gram)
        TRY(project_later(be, span(s->w, m), span(s->w + j, count), inner));
    TRY(be->table->project(be, span(s->v, m), span(s->w + j, count), down));
    for (int c = 0; c < count; c++) {
        double square =
            gram ? creal(AT(inner, m, j + c, c)) : pow(dense_norm(m, &AT(down, m, 0, c)), 2);
        if (!isfinite(square))
            return FAIL(be->error, RFKS_ERROR_INPUT, "a product with the matrix gave NaN or Inf");
        s->norm_seen = fmax(s->norm_seen, sqrt(square));
        for (int i = 0; i < m; i++) {
            AT(s->h, s->ld, i, j + c) = AT(down, m, i, c);
            AT(s->h, s->ld, j + c, i) = i < first ? 0 : conj(AT(across, m - first, i - first, c));
            AT(s->g, s->ld, i, j + c) = gram ? AT(inner, m, i, c) : 0;
            AT(s->g, s->ld, j + c, i) = conj(AT(s->g, s->ld, i, j + c));
        }
    }
    s->gram_lapsed = !gram || (s->gram_lapsed && j > s->locked);
    s->arnoldi = false;
    s->size = m;
    return RFKS_OK;
}

rfks_status subspace_reserve(subspace *s, int capacity) {
    backend *be = s->be;
    subspace t = *s;
    t.dimension = s->dimension ? s->dimension : be->n;
    t.capacity = capacity;
    t.ld = capacity + 2;
    t.v = s->harmonic ? t.ld : 0;
    t.w = t.v + t.ld;
    t.u = subspace_weighted(s) ? 2 * t.ld : 0;
    t.scratch = MAX(t.u, t.w) + (s->inverted ? 0 : t.ld);
    t.block = t.scratch + SCRATCH_COLUMNS;
    t.p = t.block + (s->inverted ? 0 : s->block_room);
    t.factored = 0;
    int64_t square = (int64_t)t.ld * t.ld, wide = s->refine == REFINE_QR ? 2 : 0;
    t.columns = t.p + (int)wide * t.ld;
    int kept = s->h ? s->size + s->arnoldi : 0;
    t.h = allocate((6 + wide * wide) * square + 6 * (int64_t)t.ld, sizeof *t.h, be->error);
    t.order = allocate(t.ld, sizeof *t.order, be->error);
    rfks_status status = t.h && t.order ? RFKS_OK : RFKS_ERROR_MEMORY;
    if (status == RFKS_OK &&
        t.columns != s->columns) /* else two copies would be held for nothing */
        status = be->table->reserve(be, t.columns, kept);
    if (status != RFKS_OK) {
        subspace_free(&t);
        return status;
    }
    t.g = t.h + square;
    t.z = t.g + square;
    t.vectors = t.z + square;
    t.work = t.vectors + square; /* two squares */
    t.values = t.work + 2 * square;
    t.coefficients = t.values + t.ld; /* four columns */
    t.refined = t.coefficients + 4 * (int64_t)t.ld;
    t.is_refined = false;
    t.factor = t.refined + t.ld;
    for (int j = 0; s->h && j < s->size; j++) {
        t.values[j] = s->values[j];
        memcpy(&AT(t.h, t.ld, 0, j), &AT(s->h, s->ld, 0, j), sizeof *t.h * (size_t)kept);
    }
    subspace_free(s);
    *s = t;
    for (int j = 0; subspace_weighted(s) && j < kept; j++)
        TRY(be->table->apply(be, OPERATOR_B, s->v + j, s->u + j));
    return s->arnoldi ? RFKS_OK : subspace_reproject(s);
}

rfks_status subspace_invert(subspace *s, cplx base, int capacity, int count) {
    s->inverted = s->arnoldi = true;
    s->base = base;
    s->refine = REFINE_NONE;
    s->size = MAX(count - 1, 0);
    TRY(subspace_reserve(s, capacity));
    s->size = s->locked = 0;
    return RFKS_OK;
}

rfks_status subspace_reproject(subspace *s) {
    int size = s->size;
    s->arnoldi = false;
    if (s->harmonic)
        TRY(harmonic_images(s, 0, size));
    for (s->size = 0; s->size < size;)
        TRY(subspace_extend(s, MIN(size - s->size, MAX(1, MIN(MAX_BLOCK, s->ld / 2)))));
    s->gram_lapsed = s->in_blocks;
    return RFKS_OK;
}

void subspace_free(subspace *s) {
    free(s->h);
    free(s->order);
    s->h = NULL;
    s->order = NULL;
}

/* One sweep of modified Gram-Schmidt: each column is removed before the next is measured. */
static rfks_status modified_sweep(subspace *s, gram_schmidt task, cplx *r) {
    backend *be = s->be;
    for (int i = 0; i < task.count; i++) {
        cplx c;
        TRY(be->table->project(be, column(task.dual + i), column(task.x), &c));
        if (r)
            r[i] += c;
        c = -c;
        TRY(be->table->combine(be, column(task.first + i), &c, 1, column(task.x)));
    }
    return RFKS_OK;
}

/* A pass that keeps half of the squared norm leaves x orthogonal to working accuracy (Daniel,
 * Gragg, Kaufman and Stewart, 1976), and Pythagoras then gives the norm without another read. */
rfks_status orthonormalize(subspace *s, gram_schmidt task, cplx *r, double *norm) {
    backend *be = s->be;
    int m = task.count;
    bool weighted = task.bx != task.x, adjacent = task.bx == task.dual + m;
    cplx *c = s->coefficients;
    double initial = 0;
    *norm = 0;
    for (int pass = 0; pass < 4; pass++) {
        int classical = s->mgs ? 0 : m;
        bool confined = !be->table->confine || s->unconfined || pass > 0 || m == 0;
        if (confined && !s->unconfined) /* only once the basis's share is gone, which would magnify
                                           what is left */
            TRY(confine(be, column(task.x)));
        if (s->mgs) {
            TRY(be->table->project(be, column(task.x), column(task.x), &c[m]));
            initial = pass ? initial : creal(c[m]);
            double start = creal(c[m]);
            TRY(modified_sweep(s, task, r));
            TRY(be->table->project(be, column(task.x), column(task.x), &c[m]));
            if (creal(c[m]) < 0.5 * start)
                continue;
        }
        if (weighted)
            TRY(be->table->apply(be, OPERATOR_B, task.x, task.bx));
        if (classical > 0)
            TRY(be->table->project(be, span(task.dual, m + adjacent), column(task.x), c));
        if (classical == 0 || !adjacent)
            TRY(be->table->project(be, column(task.bx), column(task.x), &c[m]));
        double before = creal(c[m]), after = before;
        if (!isfinite(before)) {
            *norm = INFINITY;
            return RFKS_OK;
        }
        if (before < 0)
            return FAIL(be->error, RFKS_ERROR_INPUT,
                        "the mass matrix is indefinite: x^H B x < 0 for some x");
        initial = pass || s->mgs ? initial : before;
        if (!(before > 1e-31 * initial && before > 1e-290))
            return RFKS_OK;
        for (int i = 0; i < classical; i++) {
            after -= abs2(c[i]);
            if (r)
                r[i] += c[i];
        }
        bool clear = confined && after > 0.5 * before;
        double scale = clear ? 1 / sqrt(after) : 1;
        for (int i = 0; i < classical; i++)
            c[i] *= -scale;
        TRY(be->table->combine(be, span(task.first, classical), c, scale, column(task.x)));
        if (clear) {
            *norm = sqrt(after);
            if (r)
                r[m] = *norm;
            return weighted ? be->table->apply(be, OPERATOR_B, task.x, task.bx) : RFKS_OK;
        }
    }
    return RFKS_OK;
}

/* Orthonormalises column `size`, or a random vector in its place. See subspace_append. */
static rfks_status make_independent(subspace *s, bool *finite) {
    const gram_schmidt task = {s->v, s->u, s->size, s->v + s->size, s->u + s->size};
    for (int attempt = 0; attempt < 4; attempt++) {
        double norm;
        TRY(orthonormalize(s, task, NULL, &norm));
        if (finite)
            *finite = isfinite(norm);
        if (norm > 0 && (finite || isfinite(norm)))
            return RFKS_OK;
        TRY(subspace_draw(s));
    }
    return FAIL(s->be->error, subspace_weighted(s) ? RFKS_ERROR_INPUT : RFKS_ERROR_NUMERIC,
                "no vector is independent of the %d in the basis%s", s->size,
                subspace_weighted(s) ? ": the mass matrix is singular" : "");
}

rfks_status subspace_append(subspace *s, bool *finite) {
    if (finite)
        *finite = true;
    if (s->size == s->dimension)
        return RFKS_OK;
    TRY(s->harmonic ? harmonic_prepare(s, 1) : make_independent(s, finite));
    return !finite || *finite ? subspace_extend(s, 1) : RFKS_OK;
}

rfks_status subspace_draw(subspace *s) {
    return s->be->table->fill(s->be, s->v + s->size, 0, 1, ++s->seed);
}

rfks_status subspace_append_random(subspace *s) {
    TRY(subspace_draw(s));
    return subspace_append(s, NULL);
}

rfks_status subspace_begin_arnoldi(subspace *s) {
    s->size = s->locked;
    s->factored = 0;
    s->arnoldi = true;
    for (int j = 0; j < s->locked; j++)
        memset(&AT(s->h, s->ld, s->size, j), 0, sizeof *s->h * (size_t)(s->ld - s->size));
    return s->size < s->dimension ? make_independent(s, NULL) : RFKS_OK;
}

rfks_status subspace_arnoldi_step(subspace *s) {
    backend *be = s->be;
    int m = s->size, x = s->v + m, near = MIN(m, 2);
    cplx *h = memset(&AT(s->h, s->ld, 0, m - 1), 0, sizeof *h * (size_t)s->ld),
         *c = s->coefficients;
    double norm;
    s->arnoldi = true;
    /* Most of the vector lies along the last two columns. With that gone, one pass often does. */
    TRY(be->table->project(be, span(s->u + m - near, near), column(x), h + m - near));
    for (int i = 0; i < near; i++)
        c[i] = -h[m - near + i];
    TRY(be->table->combine(be, span(x - near, near), c, 1, column(x)));
    TRY(orthonormalize(s, (gram_schmidt){s->v, s->u, m, x, s->u + m}, h, &norm));
    if (!isfinite(norm))
        return FAIL(be->error, RFKS_ERROR_INPUT, "a product with the matrix gave NaN or Inf");
    double length = dense_norm(m + 1, h);
    s->norm_seen = fmax(s->norm_seen, s->inverted ? 0 : length);
    for (int j = 0; j < m - 1; j++)
        AT(s->h, s->ld, m, j) = 0;
    if (s->history) /* after a breakdown, the random vector stands in for the rounding errors */
        s->history->log_scale -= log(fmax(norm, fmax(DBL_EPSILON * length, DBL_MIN)));
    if (norm > DBL_EPSILON * length && m < s->dimension)
        return RFKS_OK;
    h[m] = 0; /* an invariant subspace: progress, and a reason to look elsewhere */
    TRY(subspace_draw(s));
    return m < s->dimension ? make_independent(s, NULL) : RFKS_OK;
}

/* H = Z^H H Z for Z = diag(I, z). The row below H, which Arnoldi's process uses, follows along. */
static void transform(subspace *s, const cplx *z, int count) {
    cplx *a = s->h;
    int ld = s->ld, first = s->locked, m = subspace_active(s), rows = s->size + s->arnoldi;
    dense_multiply(false, rows, count, m, &AT(a, ld, 0, first), ld, z, m, s->work, ld);
    memcpy(&AT(a, ld, 0, first), s->work, sizeof *a * (size_t)ld * (size_t)count);
    dense_multiply(true, count, first + count, m, z, m, &AT(a, ld, first, 0), ld, s->work, ld);
    for (int j = 0; j < first + count; j++) {
        memcpy(&AT(a, ld, first, j), &AT(s->work, ld, 0, j), sizeof *a * (size_t)count);
        if (s->arnoldi)
            AT(a, ld, first + count, j) = AT(a, ld, s->size, j);
    }
}

rfks_status subspace_compress(subspace *s, const cplx *z, int count) {
    const int blocks[] = {s->v, s->u, s->w};
    for (int b = 0; b < (s->arnoldi ? 2 : 3); b++) {
        int first = blocks[b] + s->locked, m = subspace_active(s);
        if (b == 1 && s->u == s->v)
            continue;
        TRY(s->be->table->rotate(s->be, span(first, m), z, count));
        if (s->arnoldi && count < m)
            TRY(subspace_copy(s, first + m, first + count));
    }
    transform(s, z, count);
    s->size = s->locked + count;
    s->factored = MIN(s->factored, s->locked);
    s->gram_lapsed = s->in_blocks;
    if ((s->refine != REFINE_GRAM && !s->harmonic) || s->arnoldi || s->in_blocks)
        return RFKS_OK;
    /* Transforming G would leave the errors of its long columns in the short new ones. */
    column_set w = span(s->w + s->locked, count);
    TRY(s->be->table->project(s->be, w, w, s->work));
    for (int j = 0; j < count; j++)
        memcpy(&AT(s->g, s->ld, s->locked, s->locked + j), &AT(s->work, count, 0, j),
               sizeof *z * (size_t)count);
    return RFKS_OK;
}

rfks_status subspace_combine(subspace *s, int from, int count, const cplx *y, int width,
                             double beta, int to) {
    cplx *c = s->coefficients;
    for (int i = 0; i < count; i++) {
        c[i] = y[i]; /* a real back end takes the real part */
        c[count + i] = cimag(y[i]);
    }
    return s->be->table->combine(s->be, span(from, count), c, beta, span(to, width));
}

rfks_status subspace_copy(subspace *s, int from, int to) {
    return s->be->table->copy(s->be, from, to);
}

rfks_status subspace_norm(subspace *s, column_set x, double *norm) {
    cplx gram[4];
    TRY(s->be->table->project(s->be, x, x, gram));
    *norm = sqrt(creal(gram[0]) + (x.count == 2 ? creal(gram[3]) : 0));
    return RFKS_OK;
}
