#include "matrix/node_graph.h"

#include "base/team.h"

/* The padding may take this many times the graph's entries to make. A flow's takes up to 10. */
static const double MOST_PADDING = 40;

/* One node's list, while it is made. */
typedef struct {
    int32_t *marks, stamp;
    int32_t *entries; /* NULL while counting */
    int64_t count;
} node_list;

typedef struct builder builder;
struct builder {
    void (*list)(const builder *, int64_t node, node_list *);
    const node_plan *plan;
    const csr *matrices[2];
    const int32_t *order;
    int32_t *node_of;
    const node_graph *plain;
    node_graph *graph;
    int32_t *marks; /* for each part and node */
};

static void add(node_list *l, int32_t node) {
    if (l->marks[node] == l->stamp)
        return;
    l->marks[node] = l->stamp;
    if (l->entries)
        l->entries[l->count] = node;
    l->count++;
}

static void list_entries(const builder *t, int64_t v, node_list *l) {
    const node_layout layout = t->plan->layout;
    for (int64_t i = node_row(layout, v); i < node_row(layout, v + 1); i++)
        for (int m = 0; m < 2 && t->matrices[m]; m++) {
            const csr *a = t->matrices[m];
            int64_t row = t->order ? t->order[i] : i, end = a->offsets[row + 1];
            for (int64_t q = a->offsets[row]; q < end; q++)
                add(l, t->node_of[a->columns[q]]);
        }
    add(l, (int32_t)v);
}

static void list_padded(const builder *t, int64_t v, node_list *l) {
    const node_graph g = *t->plain;
    int64_t late = t->plan->late;
    for (int64_t q = g.offsets[v]; q < g.offsets[v + 1]; q++)
        add(l, g.neighbours[q]);
    for (int64_t q = g.offsets[v]; v >= late && g.neighbours[q] < late; q++) {
        int32_t k = g.neighbours[q];
        for (int64_t p = g.offsets[k + 1] - 1; g.neighbours[p] >= late; p--)
            add(l, g.neighbours[p]);
    }
}

static int ascending(const void *x, const void *y) {
    return *(const int32_t *)x - *(const int32_t *)y;
}

static void sort_list(int32_t *entries, int64_t count) {
    for (int64_t i = 1; i < count; i++)
        if (entries[i] < entries[i - 1]) {
            qsort(entries, (size_t)count, sizeof *entries, ascending);
            return;
        }
}

static void list_nodes(void *context, int part, int64_t first, int64_t last) {
    const builder *t = context;
    const node_graph *g = t->graph;
    int64_t count = t->plan->layout.count;
    int32_t *marks = memset(t->marks + part * count, -1, sizeof *marks * (size_t)count);
    for (int64_t v = first; v < last; v++) {
        node_list l = {marks, (int32_t)v, g->neighbours ? g->neighbours + g->offsets[v] : NULL, 0};
        t->list(t, v, &l);
        if (l.entries)
            sort_list(l.entries, l.count);
        else
            g->offsets[v + 1] = l.count;
    }
}

/* One pass counts, and one fills. */
static rfks_status build(builder *t, rfks_error *error) {
    node_graph *g = t->graph;
    int64_t count = t->plan->layout.count;
    TRY(ALLOCATE(g->offsets, count + 1, error));
    TRY(ALLOCATE(t->marks, row_parts(count) * count, error));
    team_rows(count, list_nodes, t);
    for (int64_t v = 0; v < count; v++)
        g->offsets[v + 1] += g->offsets[v];
    rfks_status status = ALLOCATE(g->neighbours, g->offsets[count], error);
    if (status == RFKS_OK)
        team_rows(count, list_nodes, t);
    free(t->marks);
    return status;
}

rfks_status graph_of_nodes(const csr *a, const csr *b, const node_plan *plan, const int32_t *order,
                           node_graph *graph, rfks_error *error) {
    builder t = {list_entries, plan, {a, b}, order, .graph = graph};
    *graph = (node_graph){0};
    TRY(ALLOCATE(t.node_of, a->n, error));
    for (int32_t v = 0; v < plan->layout.count; v++)
        for (int64_t i = node_row(plan->layout, v); i < node_row(plan->layout, v + 1); i++)
            t.node_of[order ? order[i] : i] = v;
    rfks_status status = build(&t, error);
    free(t.node_of);
    return status;
}

rfks_status graph_pad(const node_graph *graph, const node_plan *plan, node_graph *padded,
                      rfks_error *error) {
    const int64_t *offsets = graph->offsets;
    double work = 0;
    *padded = (node_graph){0};
    for (int64_t q = offsets[plan->late]; q < offsets[plan->layout.count]; q++) {
        int32_t k = graph->neighbours[q];
        for (int64_t p = offsets[k + 1] - 1; k < plan->late && graph->neighbours[p] >= plan->late;
             p--)
            work++;
    }
    if (work > MOST_PADDING * (double)offsets[plan->layout.count])
        return FAIL(error, RFKS_ERROR_INPUT,
                    "too many of its equations without mass share an unknown");
    return build(&(builder){list_padded, plan, .plain = graph, .graph = padded}, error);
}

void graph_free(node_graph *graph) {
    free(graph->offsets);
    free(graph->neighbours);
    *graph = (node_graph){0};
}
