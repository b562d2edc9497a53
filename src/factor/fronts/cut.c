/* Fiduccia and Mattheyses's passes (1982), for vertex separators. In one pass, vertices leave the
 * separator for one side, the most promising first, and draw their neighbours on the other side
 * into it. The pass goes on through losses for a while, and is then undone back to its best. */
#include "factor/fronts/cut.h"

/* A side may have this share of the weight, which gives smaller separators than halves would. */
static const double LARGEST_SIDE = 0.66;
/* A pass ends after this many moves without a gain, or three times as many while the separator is
 * within the factor below of its best. */
enum { PATIENCE = 300, MOST_PASSES = 20 };
static const double NEARLY_AS_GOOD = 1.1;

typedef struct {
    int32_t gain, vertex;
} offer;

typedef struct {
    const weighted_graph *g;
    uint8_t *sides;
    int64_t weights[3];
    offer *heap;
    int32_t *places; /* of the separator's vertices in the heap */
    int32_t *listed; /* the separator as the pass began; then each vertex that has moved */
    int32_t offers, count;
} refiner;

bool weighted_create(weighted_graph *g, int32_t n, int64_t ends) {
    int32_t *all = malloc(sizeof *all * (size_t)(2L * n + 1 + 2 * ends));
    *g = (weighted_graph){n, .offsets = all};
    if (!all)
        return false;
    g->offsets[0] = 0;
    g->weights = all + n + 1;
    g->neighbours = g->weights + n;
    g->strengths = g->neighbours + ends;
    return true;
}

static void settle(refiner *r, int32_t place, offer o) {
    r->heap[place] = o;
    r->places[o.vertex] = place;
}

static void rise(refiner *r, int32_t place, offer o) {
    for (; place > 0 && r->heap[(place - 1) / 2].gain < o.gain; place = (place - 1) / 2)
        settle(r, place, r->heap[(place - 1) / 2]);
    settle(r, place, o);
}

static int32_t take_best(refiner *r) {
    int32_t best = r->heap[0].vertex, place = 0;
    const offer last = r->heap[--r->offers];
    for (int32_t child; (child = 2 * place + 1) < r->offers; place = child) {
        child += child + 1 < r->offers && r->heap[child + 1].gain > r->heap[child].gain;
        if (r->heap[child].gain <= last.gain)
            break;
        settle(r, place, r->heap[child]);
    }
    settle(r, place, last);
    return best;
}

static void move(refiner *r, int32_t v, int side) {
    r->weights[r->sides[v]] -= r->g->weights[v];
    r->weights[r->sides[v] = (uint8_t)side] += r->g->weights[v];
}

/* A vertex that has just `joined` the separator no longer counts against its neighbours there. */
static void make_offer(refiner *r, int32_t v, int other, bool joined) {
    const weighted_graph *g = r->g;
    int32_t gain = g->weights[v];
    for (int32_t p = g->offsets[v]; p < g->offsets[v + 1]; p++) {
        int32_t u = g->neighbours[p];
        gain -= r->sides[u] == other ? g->weights[u] : 0;
        if (joined && r->sides[u] == SEPARATOR)
            rise(r, r->places[u], (offer){r->heap[r->places[u]].gain + g->weights[v], u});
    }
    rise(r, r->offers++, (offer){gain, v});
}

/* Leaves each vertex of the separator in the list once. */
static void relist(refiner *r) {
    int32_t kept = 0;
    for (int32_t j = 0; j < r->count; j++)
        if (r->sides[r->listed[j]] == SEPARATOR)
            r->sides[r->listed[kept++] = r->listed[j]] = SEPARATOR + 1;
    for (r->count = 0; r->count < kept; r->count++)
        r->sides[r->listed[r->count]] = SEPARATOR;
}

/* Returns whether it has gained. */
static bool run_pass(refiner *r, int to) {
    const weighted_graph *g = r->g;
    int64_t *w = r->weights, least = w[SEPARATOR], before = least, skew = llabs(w[0] - w[1]);
    double most = LARGEST_SIDE * (double)(w[0] + w[1] + w[2]);
    int32_t best = r->count, patience = MIN(3 * r->count, PATIENCE), other = 1 - to;
    r->offers = 0;
    for (int32_t j = 0; j < r->count; j++)
        make_offer(r, r->listed[j], other, false);
    for (int32_t idle = 0; r->offers > 0 && idle < 3 * patience; idle++) {
        if (idle >= patience && (double)w[SEPARATOR] > NEARLY_AS_GOOD * (double)least)
            break;
        int32_t v = take_best(r);
        if ((double)(w[to] + g->weights[v]) > most)
            break;
        move(r, r->listed[r->count++] = v, to);
        for (int32_t p = g->offsets[v]; p < g->offsets[v + 1]; p++)
            if (r->sides[g->neighbours[p]] == other) {
                move(r, r->listed[r->count++] = g->neighbours[p], SEPARATOR);
                make_offer(r, g->neighbours[p], other, true);
            }
        if (w[SEPARATOR] < least || (w[SEPARATOR] == least && llabs(w[0] - w[1]) < skew)) {
            least = w[SEPARATOR];
            skew = llabs(w[0] - w[1]);
            best = r->count;
            idle = 0;
        }
    }
    while (r->count > best) {
        int32_t v = r->listed[--r->count];
        move(r, v, r->sides[v] == to ? SEPARATOR : other);
    }
    relist(r);
    return least < before;
}

double improve_cut(const weighted_graph *g, uint8_t *sides) {
    size_t n = (size_t)g->n + 1;
    refiner r = {g, sides, .heap = calloc(n, sizeof(offer) + 3 * sizeof(int32_t))};
    if (!r.heap)
        return NAN;
    r.places = (int32_t *)(r.heap + n);
    r.listed = r.places + n; /* a vertex is listed as it joins the separator, and as it leaves */
    for (int32_t v = 0; v < g->n; v++) {
        r.weights[sides[v]] += g->weights[v];
        if (sides[v] == SEPARATOR)
            r.listed[r.count++] = v;
    }
    int lighter = r.weights[RIGHT_SIDE] < r.weights[LEFT_SIDE];
    for (int pass = 0, gained = true; pass < MOST_PASSES && gained; pass += 2) {
        gained = run_pass(&r, lighter);
        gained |= run_pass(&r, 1 - lighter);
    }
    free(r.heap);
    double left = (double)r.weights[LEFT_SIDE], right = (double)r.weights[RIGHT_SIDE];
    return (double)r.weights[SEPARATOR] * sqrt((left + right + 1) / sqrt(left * right + 1));
}
