#include "factor/fronts/elimination.h"

static void invert(int32_t n, const int32_t *order, int32_t *place) {
    for (int32_t k = 0; k < n; k++)
        place[order[k]] = k;
}

/* Liu's algorithm (1986). `top` leads from a vertex towards the root of its tree so far. */
static void find_parents(const graph *g, const int32_t *order, const int32_t *place,
                         int32_t *parent, int32_t *top) {
    for (int32_t k = 0; k < g->n; k++) {
        parent[k] = top[k] = NONE;
        for (int32_t q = g->offsets[order[k]]; q < g->offsets[order[k] + 1]; q++)
            for (int32_t j = place[g->neighbours[q]], next; j != NONE && j < k; j = next) {
                next = top[j];
                top[j] = k;
                parent[j] = next == NONE ? k : parent[j];
            }
    }
}

static void count_subtrees(int32_t n, const int32_t *parent, int32_t *size) {
    for (int32_t k = 0; k < n; k++)
        size[k] = 1;
    for (int32_t k = 0; k < n; k++)
        if (parent[k] != NONE)
            size[parent[k]] += size[k];
}

/* From the roots down, each subtree takes the last places that its parent has left. */
static void postorder(int32_t n, int32_t *order, int32_t *parent, int32_t *work) {
    int32_t *size = work, *moved = size + n, *left = moved + n, left_for_roots = n;
    count_subtrees(n, parent, size);
    for (int32_t k = n - 1; k >= 0; k--) {
        int32_t *end = parent[k] == NONE ? &left_for_roots : &left[parent[k]];
        left[k] = moved[k] = *end - 1;
        *end -= size[k];
    }
    for (int32_t k = 0; k < n; k++) {
        size[moved[k]] = order[k];
        left[moved[k]] = parent[k] == NONE ? NONE : moved[parent[k]];
    }
    memcpy(order, size, sizeof *order * (size_t)n);
    memcpy(parent, left, sizeof *parent * (size_t)n);
}

static int32_t root_of(int32_t *set, int32_t k) {
    while (set[k] != k)
        k = set[k] = set[set[k]];
    return k;
}

/* Gilbert, Ng and Peyton's algorithm (1994). Vertex i is in the border of all that lie on the paths
 * up to it from its earlier neighbours. Each such neighbour counts 1, and the place where its path
 * meets that of the one before counts -1, as does i itself. A border is the sum over a subtree. */
static void count_borders(const graph *g, const int32_t *order, const int32_t *place,
                          const int32_t *parent, int32_t *border, int32_t *work) {
    int32_t n = g->n, *set = work, *latest = set + n;
    for (int32_t k = 0; k < n; k++) {
        set[k] = k;
        latest[k] = NONE;
        border[k] = 0;
    }
    for (int32_t k = 0; k < n; k++) {
        for (int32_t q = g->offsets[order[k]]; q < g->offsets[order[k] + 1]; q++) {
            int32_t i = place[g->neighbours[q]];
            if (i < k)
                continue;
            border[k]++;
            border[latest[i] == NONE ? i : root_of(set, latest[i])]--;
            latest[i] = k;
        }
        if (parent[k] != NONE) {
            set[k] = parent[k];
            border[parent[k]] += border[k];
        }
    }
}

rfks_status elimination_tree(const graph *g, int32_t *order, int32_t *parent, int32_t *border,
                             rfks_error *error) {
    int32_t n = g->n, *work;
    TRY(ALLOCATE(work, 3L * n, error));
    invert(n, order, work);
    find_parents(g, order, work, parent, work + n);
    postorder(n, order, parent, work);
    invert(n, order, work);
    count_borders(g, order, work, parent, border, work + n);
    free(work);
    return RFKS_OK;
}
