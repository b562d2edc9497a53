/* The order of the nodes; see nodes.h. The wide, narrow and late ones each stay together. */
#include "matrix/nodes.h"

/* Nodes for which no colour is left share the last, and are then worked on in turn. */
enum { COLOURS = 256 };
/* Within a colour, runs of this many nodes are sorted by their lengths. The threads of a warp then
 * finish together, and still read nearby entries of a vector. */
enum { SORTED_RUN = 128 };

typedef struct {
    node_graph graph;
    int64_t count;
    int32_t *sequence, *spare; /* of the nodes */
    int32_t *ranks;            /* of each node, in the sequence */
    unsigned char *colours;
    uint64_t (*forbidden)[COLOURS / 64];
} colouring;

static int64_t length_of(const colouring *c, int32_t v) {
    return c->graph.offsets[v + 1] - c->graph.offsets[v];
}

/* Into `spare`. */
static void breadth_first(const colouring *c, int64_t start) {
    const node_graph g = c->graph;
    int32_t *seen = memset(c->ranks, 0, sizeof *seen * (size_t)c->count), *queue = c->spare;
    for (int64_t next = 0, head = 0, tail = 0; next < c->count; next++) {
        int32_t root = (int32_t)((start + next) % c->count);
        if (!seen[root])
            seen[queue[tail++] = root] = true;
        for (; head < tail; head++)
            for (int64_t q = g.offsets[queue[head]]; q < g.offsets[queue[head] + 1]; q++)
                if (!seen[g.neighbours[q]])
                    seen[queue[tail++] = g.neighbours[q]] = true;
    }
}

static void forbid(const colouring *c, int32_t v, int colour) {
    c->forbidden[v][colour / 64] |= 1ULL << colour % 64;
}

/* Greedily. A node also forbids its colour to later ones that it reads, which need not read it. */
static void colour_slab(const colouring *c, int64_t first, int64_t last) {
    for (int64_t rank = first; rank < last; rank++) {
        int32_t v = c->sequence[rank];
        const int32_t *begin = c->graph.neighbours + c->graph.offsets[v],
                      *end = begin + length_of(c, v);
        int colour = 0;
        for (const int32_t *j = begin; j < end; j++)
            if (c->ranks[*j] >= first && c->ranks[*j] < rank)
                forbid(c, v, c->colours[*j]);
        while (colour < COLOURS - 1 && c->forbidden[v][colour / 64] >> colour % 64 & 1)
            colour++;
        c->colours[v] = (unsigned char)colour;
        for (const int32_t *j = begin; j < end; j++)
            if (c->ranks[*j] > rank && c->ranks[*j] < last)
                forbid(c, *j, colour);
    }
}

static void sort_by_length(const colouring *c, int32_t *nodes, int64_t count) {
    for (int64_t i = 1; i < count; i++) {
        int32_t v = nodes[i];
        int64_t j = i;
        for (; j > 0 && length_of(c, nodes[j - 1]) < length_of(c, v); j--)
            nodes[j] = nodes[j - 1];
        nodes[j] = v;
    }
}

/* Into `spare`. */
static void sort_slab(const colouring *c, int64_t first, int64_t last) {
    int64_t ends[COLOURS + 1] = {first};
    for (int64_t rank = first; rank < last; rank++)
        ends[c->colours[c->sequence[rank]] + 1]++;
    for (int colour = 0; colour < COLOURS; colour++)
        ends[colour + 1] += ends[colour];
    for (int64_t rank = first; rank < last; rank++)
        c->spare[ends[c->colours[c->sequence[rank]]]++] = c->sequence[rank];
    for (int colour = 0; colour < COLOURS; first = ends[colour++])
        for (; first < ends[colour]; first += SORTED_RUN)
            sort_by_length(c, c->spare + first, MIN(SORTED_RUN, ends[colour] - first));
}

static void arrange(const colouring *c, const node_plan *plan, double slab_nodes) {
    const int64_t bounds[] = {0, plan->layout.wide, plan->late, c->count};
    int64_t next[] = {bounds[0], bounds[1], bounds[2]};
    breadth_first(c, 0);
    breadth_first(c, c->spare[c->count - 1]); /* again, from the far edge */
    for (const int32_t *v = c->spare; v < c->spare + c->count; v++) {
        int64_t rank = next[(*v >= bounds[1]) + (*v >= bounds[2])]++;
        c->sequence[rank] = *v;
        c->ranks[*v] = (int32_t)rank;
    }
    for (int kind = 0; kind < COUNT(next); kind++) {
        int64_t size = bounds[kind + 1] - bounds[kind],
                slabs = MAX(1, llround((double)size / slab_nodes));
        for (int64_t slab = 0; slab < slabs; slab++) {
            int64_t first = bounds[kind] + size * slab / slabs,
                    last = bounds[kind] + size * (slab + 1) / slabs;
            colour_slab(c, first, last);
            sort_slab(c, first, last);
        }
    }
}

rfks_status order_in_colours(const csr *a, const csr *b, const node_plan *plan, double slab_entries,
                             int32_t *order, rfks_error *error) {
    rfks_status status;
    const node_layout l = plan->layout;
    node_graph plain;
    colouring c = {.count = l.count};
    TRY_OR_CLEAN(graph_of_nodes(a, b, plan, order, &plain, error));
    TRY_OR_CLEAN(graph_pad(&plain, plan, &c.graph, error));
    TRY_OR_CLEAN(ALLOCATE(c.sequence, 3 * l.count + a->n, error));
    TRY_OR_CLEAN(ALLOCATE(c.colours, l.count, error));
    TRY_OR_CLEAN(ALLOCATE(c.forbidden, l.count, error));
    c.spare = c.sequence + l.count;
    c.ranks = c.spare + l.count;
    arrange(&c, plan, slab_entries * (double)l.count / (double)(csr_entries(a) + a->n));
    const int32_t *before = memcpy(c.ranks + l.count, order, sizeof *order * (size_t)a->n);
    for (int64_t v = 0; v < l.count; v++)
        memcpy(order + node_row(l, v), before + node_row(l, c.spare[v]),
               sizeof *order * (size_t)node_height(l, v));
done:
    graph_free(&plain);
    graph_free(&c.graph);
    free(c.sequence);
    free(c.colours);
    free(c.forbidden);
    return status;
}
