#include "factor/chains.h"

enum { NONE = -1 };

static int32_t parent_of(const csr *a, const csr *b, const lu_pattern *whole, int32_t i) {
    if (whole->offsets[i + 1] - whole->offsets[i] != 2)
        return NONE;
    const int32_t *pair = whole->columns + whole->offsets[i];
    int32_t other = pair[0] == i ? pair[1] : pair[0];
    bool link = csr_at(a, i, i) != 0 && csr_at(b, i, i) == 0 && csr_at(a, i, other) == 0;
    return link ? other : NONE;
}

/* Returns the number of roots. Links that form a ring have no root, and count as ordinary. */
static int32_t find_roots(chains *c, int32_t n) {
    int32_t count = 0;
    for (int32_t i = 0; i < n; i++)
        for (int32_t j = c->parent[i] == NONE ? i : NONE; j != NONE; j = c->child[j])
            c->place[j] = 0;
    for (int32_t i = 0; i < n; i++)
        if (c->place[i] == NONE)
            c->parent[i] = c->child[i] = NONE;
    for (int32_t i = 0; i < n; i++) {
        if (c->parent[i] != NONE)
            continue;
        for (int32_t j = i; j != NONE; j = c->child[j])
            c->place[j] = count;
        c->roots[count++] = i;
    }
    return count;
}

static int ascending(const void *a, const void *b) {
    return *(const int32_t *)a - *(const int32_t *)b;
}

static rfks_status condense_pattern(chains *c, const lu_pattern *whole, int32_t count,
                                    rfks_error *error) {
    lu_pattern *p = &c->pattern;
    *p = (lu_pattern){.n = count, .team = whole->team};
    TRY(ALLOCATE(p->offsets, count + 1L, error));
    TRY(ALLOCATE(p->columns, whole->offsets[whole->n], error));
    for (int32_t r = 0, next = 0; r < count; p->offsets[++r] = next) {
        int32_t *row = p->columns + next, length = 0;
        for (int32_t q = whole->offsets[c->roots[r]]; q < whole->offsets[c->roots[r] + 1]; q++)
            row[length++] = c->place[whole->columns[q]];
        qsort(row, (size_t)length, sizeof *row, ascending);
        for (int32_t j = 0; j < length; j++)
            if (j == 0 || row[j] != p->columns[next - 1])
                p->columns[next++] = row[j];
    }
    return RFKS_OK;
}

rfks_status chains_find(const csr *a, const csr *b, const lu_pattern *whole, chains *c,
                        rfks_error *error) {
    int32_t n = whole->n;
    *c = (chains){0};
    if (!b)
        return RFKS_OK;
    TRY(ALLOCATE(c->roots, 4L * n, error));
    memset(c->roots, NONE, sizeof *c->roots * 4 * (size_t)n);
    c->child = c->roots + n;
    c->parent = c->child + n;
    c->place = c->parent + n;
    for (int32_t i = 0; i < n; i++) {
        int32_t parent = parent_of(a, b, whole, i);
        if (parent != NONE && c->child[parent] == NONE) {
            c->parent[i] = parent;
            c->child[parent] = i;
        }
    }
    int32_t count = find_roots(c, n);
    if (count == n) {
        chains_free(c);
        return RFKS_OK;
    }
    TRY(ALLOCATE(c->weights, 2L * n, error));
    c->sums = c->weights + n;
    return condense_pattern(c, whole, count, error);
}

void chains_free(chains *c) {
    pattern_free(&c->pattern);
    free(c->roots);
    free(c->weights);
    *c = (chains){0};
}

/* The entry of a link's row in its own column, or in its parent's. */
static cplx link_entry(shifted_matrix m, int32_t link, bool own) {
    int32_t q = m.pattern->offsets[link];
    return scalar_get(m.values, m.planes, q + ((m.pattern->columns[q] == link) != own));
}

/* Sets the weights of a root's chain, and returns its last member. */
static int32_t weigh(const chains *c, shifted_matrix m, int32_t root) {
    int32_t last = root;
    c->weights[root] = 1;
    for (int32_t j; (j = c->child[last]) != NONE; last = j)
        c->weights[j] = -c->weights[last] * link_entry(m, j, false) / link_entry(m, j, true);
    return last;
}

void chains_condense(const chains *c, shifted_matrix m, double *values) {
    const lu_pattern *p = &c->pattern, *whole = m.pattern;
    for (int32_t r = 0; r < p->n; r++) {
        weigh(c, m, c->roots[r]);
        c->sums[r] = 0;
    }
    for (int32_t r = 0; r < p->n; r++) {
        for (int32_t q = whole->offsets[c->roots[r]]; q < whole->offsets[c->roots[r] + 1]; q++)
            c->sums[c->place[whole->columns[q]]] +=
                scalar_get(m.values, m.planes, q) * c->weights[whole->columns[q]];
        for (int32_t q = p->offsets[r]; q < p->offsets[r + 1]; q++) {
            scalar_set(values, m.planes, q, c->sums[p->columns[q]]);
            c->sums[p->columns[q]] = 0;
        }
    }
}

/* Puts into `sums` a solution of the links' own equations. It is zero at the heavier end of the
 * chain, so that what is added to it later does not cancel it. */
static void satisfy_links(const chains *c, shifted_matrix m, int32_t root, const double *x) {
    int32_t last = weigh(c, m, root);
    cplx *t = c->sums;
    t[root] = t[last] = 0;
    if (abs2(c->weights[last]) > 1)
        for (int32_t j = last; j != root; j = c->parent[j])
            t[c->parent[j]] = (scalar_get(x, m.planes, j) - link_entry(m, j, true) * t[j]) /
                              link_entry(m, j, false);
    else
        for (int32_t j = c->child[root]; j != NONE; j = c->child[j])
            t[j] = (scalar_get(x, m.planes, j) - link_entry(m, j, false) * t[c->parent[j]]) /
                   link_entry(m, j, true);
}

void chains_before_solve(const chains *c, shifted_matrix m, bool transposed, const double *x,
                         double *y) {
    const lu_pattern *whole = m.pattern;
    for (int32_t r = 0; r < c->pattern.n; r++)
        satisfy_links(c, m, c->roots[r], x);
    for (int32_t r = 0; r < c->pattern.n; r++) {
        int32_t root = c->roots[r];
        cplx sum = scalar_get(x, m.planes, root);
        if (transposed)
            for (int32_t j = c->child[root]; j != NONE; j = c->child[j])
                sum += c->weights[j] * scalar_get(x, m.planes, j);
        else
            for (int32_t q = whole->offsets[root]; q < whole->offsets[root + 1]; q++)
                sum -= scalar_get(m.values, m.planes, q) * c->sums[whole->columns[q]];
        scalar_set(y, m.planes, r, sum);
    }
}

static void finish_transposed(const chains *c, shifted_matrix m, const double *y, double *x) {
    const lu_pattern *whole = m.pattern;
    cplx *rest = c->sums;
    for (int32_t j = 0; j < whole->n; j++)
        rest[j] = scalar_get(x, m.planes, j);
    for (int32_t r = 0; r < c->pattern.n; r++)
        for (int32_t q = whole->offsets[c->roots[r]]; q < whole->offsets[c->roots[r] + 1]; q++)
            rest[whole->columns[q]] -=
                scalar_get(m.values, m.planes, q) * scalar_get(y, m.planes, r);
    for (int32_t r = 0; r < c->pattern.n; r++) {
        int32_t root = c->roots[r];
        for (int32_t j = weigh(c, m, root); j != root; j = c->parent[j]) {
            cplx own = rest[j] / link_entry(m, j, true);
            rest[c->parent[j]] -= link_entry(m, j, false) * own;
            scalar_set(x, m.planes, j, own);
        }
        scalar_set(x, m.planes, root, scalar_get(y, m.planes, r));
    }
}

void chains_after_solve(const chains *c, shifted_matrix m, bool transposed, const double *y,
                        double *x) {
    if (transposed)
        finish_transposed(c, m, y, x);
    for (int32_t j = 0; !transposed && j < m.pattern->n; j++)
        scalar_set(x, m.planes, j,
                   c->sums[j] + c->weights[j] * scalar_get(y, m.planes, c->place[j]));
}
