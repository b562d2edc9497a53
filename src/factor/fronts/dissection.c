#include "factor/fronts/dissection.h"

#include <stdatomic.h>

#include "factor/fronts/separator.h"

static const double VERTEX_TIME = 2400, EDGE_TIME = 200; /* nanoseconds, from profiles */
static const double SEPARATOR_SHARE = 0.5; /* what each further separator adds to that */
enum { LEAF = 120 };                       /* vertices that minimum degree orders as well */
enum { PIECES_PER_THREAD = 6 };            /* with that many, each is one thread's to the end */

/* A part of the graph, which takes the places from `order` on. It begins there as a list of its
 * vertices' names, which are their numbers in the whole. */
typedef struct {
    weighted_graph g;
    int32_t *order;
    int32_t first; /* where that is, in the whole */
} piece;

typedef struct {
    int separators;
    atomic_bool failed;
    /* One round: */
    piece *pieces, *halves; /* two halves for each piece; or NULL, to go on to the end */
    int count;
    atomic_int next;
} dissection;

/* The vertices of one side, with the edges among them. `numbers` are those within each side. */
static bool extract(const weighted_graph *g, const uint8_t *sides, const int32_t *numbers, int side,
                    weighted_graph *part) {
    int32_t n = 0, ends = 0;
    for (int32_t v = 0; v < g->n; v++) {
        n += sides[v] == side;
        ends += sides[v] == side ? g->offsets[v + 1] - g->offsets[v] : 0;
    }
    if (!weighted_create(part, n, ends))
        return false;
    for (int32_t v = 0, next = 0; v < g->n; v++) {
        if (sides[v] != side)
            continue;
        for (int32_t p = g->offsets[v]; p < g->offsets[v + 1]; p++)
            if (sides[g->neighbours[p]] == side) {
                part->strengths[next] = g->strengths[p];
                part->neighbours[next++] = numbers[g->neighbours[p]];
            }
        part->weights[numbers[v]] = g->weights[v];
        part->offsets[numbers[v] + 1] = next;
    }
    return true;
}

/* `work` has room for two numbers for each vertex. */
static bool order_leaf(const piece *p, int32_t *work) {
    int32_t *names = memcpy(work + p->g.n, p->order, sizeof *work * (size_t)p->g.n);
    if (order_by_degree(&(graph){p->g.n, p->g.offsets, p->g.neighbours}, work, NULL) != RFKS_OK)
        return false;
    for (int32_t j = 0; j < p->g.n; j++)
        p->order[j] = names[work[j]];
    return true;
}

/* A piece that is small, or has no cut with two sides, is a leaf, and has no halves. */
static bool halve(const piece *p, int separators, int32_t *work, piece halves[2]) {
    int32_t n = p->g.n, counts[3] = {0};
    uint8_t *sides = (uint8_t *)(work + 2L * n);
    if (n <= LEAF || p->g.offsets[n] == 0)
        return order_leaf(p, work);
    if (!find_separator(&p->g, separators, random_mix((uint64_t)p->first << 32 | (uint64_t)n),
                        sides))
        return false;
    for (int32_t v = 0; v < n; v++)
        work[v] = counts[sides[v]]++;
    if (counts[LEFT_SIDE] == 0 || counts[RIGHT_SIDE] == 0)
        return order_leaf(p, work);
    const int32_t starts[] = {0, counts[LEFT_SIDE], n - counts[SEPARATOR]};
    const int32_t *names = memcpy(work + n, p->order, sizeof *work * (size_t)n);
    for (int32_t v = 0; v < n; v++)
        p->order[starts[sides[v]] + work[v]] = names[v];
    for (int side = LEFT_SIDE; side <= RIGHT_SIDE; side++) {
        halves[side] = (piece){.order = p->order + starts[side], p->first + starts[side]};
        if (!extract(&p->g, sides, work, side, &halves[side].g))
            return false;
    }
    return true;
}

/* It frees the piece. Its halves are ordered too, unless there is a place to leave them. */
static void dissect(dissection *d, piece *p, piece *left_over) {
    piece halves[2] = {0};
    int32_t *work = p->g.n > 0 && !d->failed ? malloc(3 * sizeof *work * (size_t)p->g.n) : NULL;
    if (p->g.n > 0 && !(work && halve(p, d->separators, work, halves)))
        d->failed = true;
    free(work);
    free(p->g.offsets);
    for (int side = 0; side < 2; side++)
        if (left_over)
            left_over[side] = halves[side];
        else if (halves[side].g.offsets)
            dissect(d, &halves[side], NULL);
}

static void drain(void *context, int part) {
    dissection *d = context;
    (void)part;
    for (int j; (j = atomic_fetch_add(&d->next, 1)) < d->count;)
        dissect(d, &d->pieces[j], d->halves ? d->halves + 2L * j : NULL);
}

static int larger_first(const void *a, const void *b) {
    return ((const piece *)b)->g.n - ((const piece *)a)->g.n;
}

static bool dissect_whole(piece whole, int separators) {
    dissection d = {separators, .pieces = &whole, .count = 1};
    for (piece *owned = NULL; d.pieces; d.count *= 2) {
        bool more = team_size() > 1 && d.count < PIECES_PER_THREAD * team_size();
        d.halves = more ? calloc(2 * (size_t)d.count, sizeof *d.halves) : NULL;
        d.next = 0;
        qsort(d.pieces, (size_t)d.count, sizeof *d.pieces, larger_first);
        team_run(MIN(d.count, team_size()), drain, &d);
        free(owned);
        d.pieces = owned = d.halves;
    }
    return !d.failed;
}

/* ---- Twins are neighbours with the same other neighbours, as the components of a velocity are.
 * They count as one vertex. ---- */

/* `marks` has v on v and its neighbours. */
static bool is_twin(const graph *g, const int32_t *marks, int32_t v, int32_t u) {
    if (g->offsets[u + 1] - g->offsets[u] != g->offsets[v + 1] - g->offsets[v])
        return false;
    for (int32_t p = g->offsets[u]; p < g->offsets[u + 1]; p++)
        if (marks[g->neighbours[p]] != v)
            return false;
    return true;
}

/* Numbers the sets of twins, and chains each from its first member. Returns how many there are. */
static int32_t find_twins(const graph *g, int32_t *set_of, int32_t *firsts, int32_t *next,
                          int32_t *marks) {
    int32_t count = 0;
    for (int32_t v = 0; v < g->n; v++)
        set_of[v] = next[v] = marks[v] = -1;
    for (int32_t v = 0; v < g->n; v++) {
        if (set_of[v] >= 0)
            continue;
        firsts[set_of[v] = count++] = marks[v] = v;
        for (int32_t p = g->offsets[v]; p < g->offsets[v + 1]; p++)
            marks[g->neighbours[p]] = v;
        for (int32_t p = g->offsets[v], last = v; p < g->offsets[v + 1]; p++)
            if (set_of[g->neighbours[p]] < 0 && is_twin(g, marks, v, g->neighbours[p])) {
                last = next[last] = g->neighbours[p];
                set_of[last] = set_of[v];
            }
    }
    return count;
}

bool order_by_dissection(const graph *g, int separators, int32_t *order) {
    int32_t *set_of;
    if (ALLOCATE(set_of, 4L * g->n, NULL) != RFKS_OK)
        return false;
    int32_t *firsts = set_of + g->n, *next = firsts + g->n, *names = next + g->n;
    int32_t count = find_twins(g, set_of, firsts, next, names);
    piece whole = {.order = names};
    bool done = weighted_create(&whole.g, count, g->offsets[g->n]);
    for (int32_t c = 0, end = 0; done && c < count; whole.g.offsets[++c] = end) {
        for (int32_t p = g->offsets[firsts[c]]; p < g->offsets[firsts[c] + 1]; p++)
            if (firsts[set_of[g->neighbours[p]]] == g->neighbours[p]) {
                whole.g.strengths[end] = 1;
                whole.g.neighbours[end++] = set_of[g->neighbours[p]];
            }
        whole.g.weights[names[c] = c] = 0;
        for (int32_t v = firsts[c]; v >= 0; v = next[v])
            whole.g.weights[c]++;
    }
    done = done && dissect_whole(whole, separators);
    for (int32_t j = 0; done && j < count; j++)
        for (int32_t v = firsts[names[j]]; v >= 0; v = next[v])
            *order++ = v;
    free(set_of);
    return done;
}

double dissection_time(const graph *g, int separators) {
    return (VERTEX_TIME * g->n + EDGE_TIME * g->offsets[g->n]) *
           (1 + SEPARATOR_SHARE * (separators - 1));
}
