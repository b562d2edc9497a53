#include "factor/fronts/graph.h"

#include <amd.h>

static bool has_entry(const lu_pattern *p, int32_t row, int32_t column) {
    int32_t low = p->offsets[row], high = p->offsets[row + 1];
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (p->columns[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low < p->offsets[row + 1] && p->columns[low] == column;
}

/* Visits each edge from both ends. It advances next[i] for each neighbour of i, and lists that
 * neighbour there if there is a list. */
static void list_edges(const lu_pattern *p, int32_t *next, int32_t *neighbours) {
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            int32_t j = p->columns[q];
            if (j == i || (j < i && has_entry(p, j, i)))
                continue;
            if (neighbours) {
                neighbours[next[i]] = j;
                neighbours[next[j]] = i;
            }
            next[i]++;
            next[j]++;
        }
}

rfks_status graph_build(const lu_pattern *p, graph *g, rfks_error *error) {
    *g = (graph){.n = p->n};
    TRY(ALLOCATE(g->offsets, p->n + 2L, error));
    list_edges(p, g->offsets + 2, NULL);
    for (int32_t i = 0; i < p->n; i++)
        if (__builtin_add_overflow(g->offsets[i + 2], g->offsets[i + 1], &g->offsets[i + 2]))
            return FAIL(error, RFKS_ERROR_MEMORY, "a sparse LU is limited to 2^31 - 1 entries");
    TRY(ALLOCATE(g->neighbours, g->offsets[p->n + 1], error));
    list_edges(p, g->offsets + 1, g->neighbours);
    return RFKS_OK;
}

void graph_free(graph *g) {
    free(g->offsets);
    free(g->neighbours);
    *g = (graph){0};
}

/* Approximate minimum degree (Amestoy, Davis and Duff, 1996). It leaves dense rows to the end. */
rfks_status order_by_degree(const graph *g, int32_t *order, rfks_error *error) {
    if (amd_order(g->n, g->offsets, g->neighbours, order, NULL, NULL) < AMD_OK)
        return FAIL(error, RFKS_ERROR_MEMORY, "out of memory: could not order the sparse LU");
    return RFKS_OK;
}
