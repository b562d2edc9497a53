#include "factor/fronts/tree.h"

/* A front costs as much as this many stored entries do: for itself, for each unknown of its border
 * in every solve, and for each entry that it passes to its parent, shared among a pole's solves. */
static const double FRONT_COST = 200, BORDER_COST = 4, PASSING_COST = 0.1;

/* Each vertex begins as a front of its own. */
typedef struct {
    int32_t *parent, *border, *own;
    int32_t *front; /* NONE once it is merged into its parent; in the end, its front's number */
    float *zeros;   /* that merging has made it store */
} vertices;

/* A child joins its parent while the zeros that they would store cost less than its front does. */
static void try_merge(vertices v, int32_t child, bool only_if_free) {
    int32_t parent = v.parent[child];
    double border = v.border[child];
    double added = 2.0 * v.own[child] * (v.own[parent] + v.border[parent] - border);
    double zeros = added + v.zeros[child] + v.zeros[parent];
    double saved = FRONT_COST + (BORDER_COST + PASSING_COST * border) * border;
    if (v.front[child] == NONE || (added > 0 && (only_if_free || zeros > saved)))
        return;
    v.front[child] = NONE;
    v.own[parent] += v.own[child];
    v.zeros[parent] = (float)zeros;
}

/* The children of k are found by stepping back over their subtrees, which `begins` delimits.
 * Returns the number of fronts. */
static int32_t amalgamate(int32_t n, vertices v, int32_t *begins) {
    int32_t count = 0;
    for (int32_t k = 0; k < n; k++) {
        v.own[k] = 1;
        begins[k] = k;
        for (int round = 0; round < 2; round++)
            for (int32_t child = k - 1; child >= 0 && v.parent[child] == k;
                 child = begins[child] - 1) {
                try_merge(v, child, round == 0);
                begins[k] = begins[child];
            }
    }
    for (int32_t k = 0; k < n; k++)
        v.front[k] = v.front[k] == NONE ? NONE : count++;
    return count;
}

/* From the roots down, so that a parent's front is known. Each front fills its places backwards. */
static void lay_out(int32_t n, vertices v, const int32_t *order, front_tree *t) {
    for (int32_t k = 0, end = 0; k < n; k++)
        if (v.front[k] != NONE)
            t->fronts[v.front[k]] = (front_shape){.first = end += v.own[k],
                                                  .own = v.own[k],
                                                  .border = v.border[k],
                                                  .parent = NONE,
                                                  .child = NONE,
                                                  .sibling = NONE};
    for (int32_t k = n - 1; k >= 0; k--) {
        if (v.front[k] == NONE) {
            v.front[k] = v.front[v.parent[k]];
        } else if (v.parent[k] != NONE) {
            front_shape *f = &t->fronts[v.front[k]];
            f->parent = v.front[v.parent[k]];
            f->sibling = t->fronts[f->parent].child;
            t->fronts[f->parent].child = v.front[k];
        }
        t->order[--t->fronts[v.front[k]].first] = order[k];
    }
}

rfks_status tree_outline(const graph *g, int32_t *order, front_tree *t, rfks_error *error) {
    rfks_status status;
    int64_t n = g->n;
    vertices v = {0};
    *t = (front_tree){.order = order};
    TRY_OR_CLEAN(ALLOCATE(v.parent, 5 * n, error));
    TRY_OR_CLEAN(ALLOCATE(v.zeros, n, error));
    v.border = v.parent + n;
    v.own = v.border + n;
    v.front = v.own + n;
    int32_t *spare = v.front + n;
    TRY_OR_CLEAN(elimination_tree(g, order, v.parent, v.border, error));
    t->count = amalgamate(g->n, v, spare);
    TRY_OR_CLEAN(ALLOCATE(t->fronts, t->count + 1L, error));
    lay_out(g->n, v, memcpy(spare, order, sizeof *order * (size_t)n), t);
    for (front_shape *f = t->fronts; f < t->fronts + t->count; f++)
        f[1].links = f->links + f->border;
done:
    free(v.parent);
    free(v.zeros);
    return status;
}

/* An entry belongs to the front of whichever of its unknowns comes first. Its row and column are
 * left as places in the order. `next` has room for each front. */
static void distribute_entries(const lu_pattern *p, const int32_t *place, const int32_t *front_at,
                               int32_t *next, front_tree *t) {
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            t->fronts[front_at[MIN(place[i], place[p->columns[q]])] + 1].entries++;
    for (int32_t f = 0; f < t->count; f++)
        t->fronts[f + 1].entries += next[f] = t->fronts[f].entries;
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            front_entry e = {place[i], place[p->columns[q]], q};
            t->entries[next[front_at[MIN(e.row, e.column)]]++] = e;
        }
}

static int ascending(const void *a, const void *b) {
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* Lists the places of a front's border in its links, in order. row_of[k] is NONE outside it. */
static void find_border(const front_tree *t, const front_shape *f, int32_t *row_of) {
    int32_t *border = t->links + f->links, count = 0;
    for (int32_t k = 0; k < f->own; k++)
        row_of[f->first + k] = k;
    for (const front_entry *e = t->entries + f->entries; e < t->entries + f[1].entries; e++)
        if (row_of[MAX(e->row, e->column)] == NONE)
            row_of[border[count++] = MAX(e->row, e->column)] = 0;
    for (int32_t c = f->child; c != NONE; c = t->fronts[c].sibling)
        for (int64_t q = t->fronts[c].links; q < t->fronts[c + 1].links; q++)
            if (row_of[t->links[q]] == NONE)
                row_of[border[count++] = t->links[q]] = 0;
    qsort(border, (size_t)count, sizeof *border, ascending);
    for (int32_t k = 0; k < count; k++)
        row_of[border[k]] = f->own + k;
}

/* Turns the places in a front's entries, and in its children's links, into its rows. */
static void link_front(const front_tree *t, const front_shape *f, int32_t *row_of) {
    find_border(t, f, row_of);
    for (front_entry *e = t->entries + f->entries; e < t->entries + f[1].entries; e++)
        *e = (front_entry){row_of[e->row], row_of[e->column], e->source};
    for (int32_t c = f->child; c != NONE; c = t->fronts[c].sibling)
        for (int64_t q = t->fronts[c].links; q < t->fronts[c + 1].links; q++)
            t->links[q] = row_of[t->links[q]];
    for (int64_t q = f->links; q < f[1].links; q++)
        row_of[t->links[q]] = NONE;
}

rfks_status tree_link(const lu_pattern *p, front_tree *t, rfks_error *error) {
    int32_t n = p->n, *place;
    TRY(ALLOCATE(place, 3L * n, error));
    free(t->entries);
    if (ALLOCATE(t->entries, p->offsets[n], error) != RFKS_OK ||
        ALLOCATE(t->links, t->fronts[t->count].links, error) != RFKS_OK) {
        free(place);
        return RFKS_ERROR_MEMORY;
    }
    int32_t *front_at = place + n, *spare = front_at + n;
    for (int32_t f = 0, k = 0; k < n; k++) {
        f += k == t->fronts[f].first + t->fronts[f].own;
        place[t->order[k]] = k;
        front_at[k] = f;
    }
    distribute_entries(p, place, front_at, spare, t);
    for (int32_t k = 0; k < n; k++)
        spare[k] = NONE;
    for (const front_shape *f = t->fronts; f < t->fronts + t->count; f++)
        link_front(t, f, spare);
    free(place);
    return RFKS_OK;
}

void tree_free(front_tree *t) {
    free(t->fronts);
    free(t->order);
    free(t->links);
    free(t->entries);
    *t = (front_tree){0};
}
