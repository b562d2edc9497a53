#include "factor/fronts/separator.h"

#include "base/team.h"

enum { SMALLEST = 100 };            /* vertices, of the graph that is cut from scratch */
static const double STALLED = 0.85; /* a matching that leaves this share has met hubs */
enum { GROWTHS = 5 };               /* from different vertices of the smallest graph */
/* A large graph is shrunk by this factor once, and the rest is done several times, since luck on
 * the coarse graphs decides most. */
enum { SHARED_SHRINKING = 30, LARGE = 5000, LARGE_TRIES = 5, MOST_TRIES = 32 };
/* Vertices are matched in a random order within this many, which the cache holds. */
enum { WINDOW = 1024 };

static uint32_t draw(uint64_t *seed, uint32_t count) {
    return (uint32_t)((random_mix(++*seed) >> 32) * count >> 32);
}

/* Pairs each vertex with a free neighbour, or with itself. Strong edges to light neighbours are
 * preferred, as by Holtgrewe, Sanders and Schulz (2010). */
static void match(const weighted_graph *g, int32_t heaviest, uint64_t *seed, int32_t *mates) {
    int32_t turns[WINDOW] = {0};
    memset(mates, -1, sizeof *mates * (size_t)g->n);
    for (int32_t first = 0; first < g->n; first += WINDOW) {
        int32_t count = MIN(WINDOW, g->n - first);
        for (int32_t j = 0; j < count; j++) {
            uint32_t other = draw(seed, (uint32_t)j + 1);
            turns[j] = turns[other];
            turns[other] = first + j;
        }
        for (const int32_t *v = turns; v < turns + count; v++) {
            int32_t mate = *v;
            double best = 0;
            if (mates[*v] >= 0)
                continue;
            for (int32_t p = g->offsets[*v]; p < g->offsets[*v + 1]; p++) {
                int32_t u = g->neighbours[p];
                if (mates[u] >= 0 || g->weights[*v] + g->weights[u] > heaviest)
                    continue;
                double rating = (double)g->strengths[p] * g->strengths[p] / g->weights[u];
                mate = rating > best ? u : mate;
                best = MAX(best, rating);
            }
            mates[mates[*v] = mate] = *v;
        }
    }
}

/* `places` has -1 for each coarse vertex. */
static void contract(const weighted_graph *g, const int32_t *mates, const int32_t *pair_of,
                     int32_t *places, weighted_graph *coarse) {
    for (int32_t v = 0, c = 0, next = 0; v < g->n; v++) {
        if (mates[v] < v)
            continue;
        coarse->weights[c] = 0;
        for (int32_t u = v, left = mates[v] != v; left >= 0; u = mates[v], left--) {
            coarse->weights[c] += g->weights[u];
            for (int32_t p = g->offsets[u]; p < g->offsets[u + 1]; p++) {
                int32_t other = pair_of[g->neighbours[p]];
                if (other == c)
                    continue;
                if (places[other] < coarse->offsets[c]) {
                    coarse->neighbours[places[other] = next++] = other;
                    coarse->strengths[places[other]] = 0;
                }
                coarse->strengths[places[other]] += g->strengths[p];
            }
        }
        coarse->offsets[++c] = next;
    }
}

static int64_t total_weight(const weighted_graph *g) {
    int64_t total = 0;
    for (int32_t v = 0; v < g->n; v++)
        total += g->weights[v];
    return total;
}

static bool shrink(const weighted_graph *g, uint64_t *seed, int32_t *pair_of,
                   weighted_graph *coarse) {
    int32_t *mates = malloc(2 * sizeof *mates * (size_t)g->n), count = 0;
    if (!mates)
        return false;
    match(g, (int32_t)(3 * total_weight(g) / (2L * SMALLEST)) + 1, seed, mates);
    for (int32_t v = 0; v < g->n; v++)
        pair_of[v] = mates[v] < v ? pair_of[mates[v]] : count++;
    bool made = weighted_create(coarse, count, g->offsets[g->n]);
    if (made)
        contract(g, mates, pair_of, memset(mates + g->n, -1, sizeof *mates * (size_t)count),
                 coarse);
    free(mates);
    return made;
}

/* The left side grows breadth first to half the weight, and its frontier is the separator. */
static double grow_cut(const weighted_graph *g, uint64_t *seed, uint8_t *sides) {
    int32_t *queue = malloc(sizeof *queue * (size_t)g->n),
            start = (int32_t)draw(seed, (uint32_t)g->n);
    int64_t left = 0, right = total_weight(g);
    if (!queue)
        return NAN;
    memset(sides, RIGHT_SIDE, (uint32_t)g->n);
    for (int32_t head = 0, tail = 0; left < right; head++) {
        for (; head == tail; start = (start + 1) % g->n) /* in another component */
            if (sides[start] == RIGHT_SIDE)
                right -= g->weights[queue[tail++] = start];
        int32_t v = queue[head];
        sides[v] = LEFT_SIDE;
        left += g->weights[v];
        for (int32_t p = g->offsets[v]; p < g->offsets[v + 1]; p++)
            if (sides[g->neighbours[p]] == RIGHT_SIDE) {
                sides[queue[tail++] = g->neighbours[p]] = SEPARATOR;
                right -= g->weights[g->neighbours[p]];
            }
    }
    free(queue);
    return improve_cut(g, sides);
}

/* How a graph is cut: once it has no more than `size` vertices, as the best of that many `tries`.
 */
typedef struct {
    int32_t size;
    int tries;
} plan;

static double cut(const weighted_graph *g, plan p, uint64_t seed, uint8_t *sides);

typedef struct {
    const weighted_graph *g;
    bool smallest;
    uint64_t seed;
    uint8_t *sides; /* for each try */
    double costs[MOST_TRIES];
} contest;

static void run_try(void *context, int number) {
    contest *c = context;
    uint64_t seed = random_mix(c->seed + (uint64_t)number);
    uint8_t *sides = c->sides + (int64_t)number * c->g->n;
    c->costs[number] = c->smallest ? grow_cut(c->g, &seed, sides)
                                   : cut(c->g, (plan){SMALLEST, GROWTHS}, seed, sides);
}

static double best_try(const weighted_graph *g, plan p, uint64_t seed, uint8_t *sides) {
    contest c = {g, p.size == SMALLEST, seed, .sides = malloc((size_t)p.tries * (size_t)g->n)};
    int best = 0;
    if (!c.sides)
        return NAN;
    team_run(p.tries, run_try, &c);
    for (int number = 1; number < p.tries; number++)
        best = c.costs[number] < c.costs[best] ? number : best;
    memcpy(sides, c.sides + (int64_t)best * g->n, (size_t)g->n);
    free(c.sides);
    return c.costs[best];
}

/* Returns the cost of the cut, or NaN if memory is short. */
static double cut(const weighted_graph *g, plan p, uint64_t seed, uint8_t *sides) {
    if (g->n <= p.size)
        return best_try(g, p, seed, sides);
    weighted_graph coarse = {0};
    int32_t *pair_of = malloc((sizeof *pair_of + 1) * (size_t)g->n);
    double cost = NAN;
    if (pair_of && shrink(g, &seed, pair_of, &coarse)) {
        uint8_t *coarse_sides = (uint8_t *)(pair_of + g->n);
        cost = coarse.n > STALLED * g->n
                   ? best_try(&coarse, (plan){SMALLEST, GROWTHS}, seed, coarse_sides)
                   : cut(&coarse, p, seed, coarse_sides);
        for (int32_t v = 0; !isnan(cost) && v < g->n; v++)
            sides[v] = coarse_sides[pair_of[v]];
    }
    free(coarse.offsets);
    free(pair_of);
    return isnan(cost) ? NAN : improve_cut(g, sides);
}

/* More tries also share less of the shrinking. */
bool find_separator(const weighted_graph *g, int tries, uint64_t seed, uint8_t *sides) {
    plan p = {SMALLEST, GROWTHS};
    if (g->n > LARGE)
        p = (plan){g->n / SHARED_SHRINKING * tries, MIN(tries * LARGE_TRIES, MOST_TRIES)};
    else if (tries > 1 && g->n > SMALLEST)
        p = (plan){g->n, tries};
    return !isnan(cut(g, p, seed, sides));
}
