#include "factor/chains.h"

enum { NONE = -1 };
enum { LONGEST_CHAIN = 16 }; /* a solve costs the square of a chain's length */

static int32_t parent_of(const csr *a, const csr *b, const lu_pattern *whole, int32_t i) {
    if (whole->offsets[i + 1] - whole->offsets[i] != 2)
        return NONE;
    const int32_t *pair = whole->columns + whole->offsets[i];
    int32_t other = pair[0] == i ? pair[1] : pair[0];
    bool link = csr_at(a, i, i) != 0 && csr_at(b, i, i) == 0 && csr_at(a, i, other) == 0;
    return link ? other : NONE;
}

/* Returns the number of roots. Links that form a ring have no root, and count as ordinary. So does
 * one that would make its chain too long. */
static int32_t find_roots(chains *c, int32_t n) {
    int32_t count = 0;
    for (int32_t i = 0; i < n; i++)
        for (int32_t j = c->parent[i] == NONE ? i : NONE; j != NONE; j = c->child[j])
            c->place[j] = 0;
    for (int32_t i = 0; i < n; i++)
        if (c->place[i] == NONE)
            c->parent[i] = c->child[i] = NONE;
    for (int32_t i = 0; i < n; i++)
        for (int32_t j = c->parent[i] == NONE ? i : NONE, length = 0; j != NONE; j = c->child[j])
            if (++length > LONGEST_CHAIN) {
                c->child[c->parent[j]] = NONE;
                c->parent[j] = NONE;
                length = 1;
            }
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
    return condense_pattern(c, whole, count, error);
}

void chains_free(chains *c) {
    pattern_free(&c->pattern);
    free(c->roots);
    *c = (chains){0};
}

/* The entry of a link's row in its own column, or in its parent's. */
static cplx link_entry(shifted_matrix m, int32_t link, bool own) {
    int32_t q = m.pattern->offsets[link];
    return scalar_get(m.values, m.planes, q + ((m.pattern->columns[q] == link) != own));
}

/* What condensing needs to know of each unknown. */
typedef struct {
    cplx
        weight; /* its size over its root's, in a solution of the links' equations with no source */
    bool heavy; /* it is the end of its chain with the larger weight */
} member;

static void weigh(const chains *c, shifted_matrix m, int32_t root, member *members) {
    int32_t last = root;
    members[root].weight = 1;
    for (int32_t j; (j = c->child[last]) != NONE; last = j)
        members[j].weight =
            -members[last].weight * link_entry(m, j, false) / link_entry(m, j, true);
    members[abs2(members[last].weight) > 1 ? last : root].heavy = true;
}

static void append(condensation *d, int stage, int32_t row, int32_t column, cplx value) {
    lu_pattern *p = &d->stages[stage].pattern;
    p->columns[p->offsets[row + 1]] = column;
    scalar_set(d->stages[stage].values, d->planes, p->offsets[row + 1]++, value);
}

static void begin_row(condensation *d, int stage, int32_t row) {
    int32_t *offsets = d->stages[stage].pattern.offsets;
    offsets[row + 1] = offsets[row];
}

/* The t of a solve satisfies the links' own equations. It is zero at the heavy end, so that what is
 * added to it later does not cancel it; that place carries the root's right-hand side instead. */
static void list_links(const chains *c, shifted_matrix m, const member *members, int32_t i,
                       condensation *d) {
    int32_t root = c->roots[c->place[i]];
    bool from_root = members[root].heavy;
    cplx factor = 1;
    begin_row(d, LINKS, i);
    if (members[i].heavy)
        append(d, LINKS, i, root, 1);
    for (int32_t j = i; !members[j].heavy; j = from_root ? c->parent[j] : c->child[j]) {
        int32_t link = from_root ? j : c->child[j];
        factor /= link_entry(m, link, from_root);
        append(d, LINKS, i, link, factor);
        factor *= -link_entry(m, link, !from_root);
    }
}

/* Row r of C and of GATHER. `sums` is zero before and after. */
static void condense_row(const chains *c, shifted_matrix m, const member *members, int32_t r,
                         cplx *sums, condensation *d) {
    const lu_pattern *p = &c->pattern, *whole = m.pattern;
    int32_t root = c->roots[r], heavy = root;
    while (!members[heavy].heavy)
        heavy = c->child[heavy];
    begin_row(d, GATHER, r);
    append(d, GATHER, r, heavy, 1);
    for (int32_t q = whole->offsets[root]; q < whole->offsets[root + 1]; q++) {
        int32_t j = whole->columns[q];
        cplx entry = scalar_get(m.values, m.planes, q);
        sums[c->place[j]] += entry * members[j].weight;
        if (!members[j].heavy)
            append(d, GATHER, r, j, -entry);
    }
    for (int32_t q = p->offsets[r]; q < p->offsets[r + 1]; q++) {
        scalar_set(d->values, m.planes, q, sums[p->columns[q]]);
        sums[p->columns[q]] = 0;
    }
}

static rfks_status reserve(const chains *c, shifted_matrix m, condensation *d, rfks_error *error) {
    int64_t n = m.pattern->n, roots = c->pattern.n, pairs = 0;
    for (int32_t r = 0; r < roots; r++)
        for (int32_t j = c->roots[r], length = 0; j != NONE; j = c->child[j])
            pairs += ++length;
    const int64_t rows[] = {[LINKS] = n, [GATHER] = roots, [SPREAD] = n};
    const int64_t entries[] = {[LINKS] = pairs, [GATHER] = m.pattern->offsets[n], [SPREAD] = 2 * n};
    condensation_free(d);
    if (MAX(pairs, 2 * n) > INT32_MAX)
        return FAIL(error, RFKS_ERROR_MEMORY, "a sparse LU is limited to 2^31 - 1 entries");
    TRY(ALLOCATE(d->values, (int64_t)c->pattern.offsets[roots] * m.planes, error));
    for (int stage = 0; stage < CHAIN_STAGES; stage++) {
        lu_pattern *p = &d->stages[stage].pattern;
        p->n = (int32_t)rows[stage];
        TRY(ALLOCATE(p->offsets, rows[stage] + 1, error));
        TRY(ALLOCATE(p->columns, entries[stage], error));
        TRY(ALLOCATE(d->stages[stage].values, entries[stage] * m.planes, error));
    }
    d->planes = m.planes;
    return RFKS_OK;
}

rfks_status chains_condense(const chains *c, shifted_matrix m, condensation *d, rfks_error *error) {
    rfks_status status;
    int32_t n = m.pattern->n, roots = c->pattern.n;
    member *members = NULL;
    cplx *sums = NULL;
    if (d->planes != m.planes)
        TRY(reserve(c, m, d, error));
    TRY_OR_CLEAN(ALLOCATE(members, n, error));
    TRY_OR_CLEAN(ALLOCATE(sums, roots, error));
    for (int32_t r = 0; r < roots; r++)
        weigh(c, m, c->roots[r], members);
    for (int32_t r = 0; r < roots; r++)
        condense_row(c, m, members, r, sums, d);
    for (int32_t i = 0; i < n; i++) {
        list_links(c, m, members, i, d);
        begin_row(d, SPREAD, i);
        append(d, SPREAD, i, c->place[i], members[i].weight);
        if (!members[i].heavy)
            append(d, SPREAD, i, roots + i, 1);
    }
done:
    free(members);
    free(sums);
    return status;
}

void condensation_free(condensation *d) {
    free(d->values);
    for (int stage = 0; stage < CHAIN_STAGES; stage++) {
        pattern_free(&d->stages[stage].pattern);
        free(d->stages[stage].values);
    }
    *d = (condensation){0};
}
