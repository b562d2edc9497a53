/* Unknowns belong to one node if they are coupled, and to nearly the same others. A coupling may go
 * one way only, as a plane flow's does with its third component. They need not be numbered
 * together, and some zeros may have been dropped. A wrong guess costs only stored zeros. */
#include "matrix/nodes.h"
#include "base/team.h"

/* Two rows are alike if they differ in less than one of this many columns. */
enum { LIKENESS = 8 };
enum { SAMPLES = 1000, MOST_ALIKE = 3 * WIDEST_NODE };

/* The columns of a row and the rows of that column, hashed to a bit each. */
typedef struct {
    uint64_t words[4];
    int64_t readers; /* the number of the latter */
} signature;

typedef enum { EARLY, LATE, LATE_ALONE, TAKEN } row_kind; /* the third has no pivot of its own */

typedef struct {
    const csr *a, *b;
    signature *signatures;
    unsigned char *kinds;
} grouping;

static void mark_column(signature *s, int64_t column) {
    uint64_t bit = (uint64_t)column * 0x9e3779b97f4a7c15 >> 56;
    s->words[bit / 64] |= 1ULL << bit % 64;
}

static void sign_rows(void *context, int part, int64_t first, int64_t last) {
    const grouping *g = context;
    (void)part;
    for (int64_t i = first; i < last; i++) {
        signature s = {0};
        mark_column(&s, i);
        for (int64_t q = g->a->offsets[i]; q < g->a->offsets[i + 1]; q++)
            mark_column(&s, g->a->columns[q]);
        g->signatures[i] = s;
        g->kinds[i] = !g->b || csr_at(g->b, i, i) != 0 ? EARLY
                      : csr_at(g->a, i, i) != 0        ? LATE
                                                       : LATE_ALONE;
    }
}

static void sign_columns(const grouping *g) {
    for (int64_t i = 0; i < g->a->n; i++)
        for (int64_t q = g->a->offsets[i]; q < g->a->offsets[i + 1]; q++) {
            mark_column(&g->signatures[g->a->columns[q]], i);
            g->signatures[g->a->columns[q]].readers++;
        }
}

static int64_t couplings(const grouping *g, int64_t i) {
    return MAX(csr_row_length(g->a, i), g->signatures[i].readers);
}

static bool are_alike(const grouping *g, int64_t i, int64_t j) {
    int64_t length = couplings(g, i), differing = 0, all = 0;
    if (LIKENESS * llabs(length - couplings(g, j)) > length)
        return false;
    for (int w = 0; w < COUNT(g->signatures->words); w++) {
        differing += __builtin_popcountll(g->signatures[i].words[w] ^ g->signatures[j].words[w]);
        all += __builtin_popcountll(g->signatures[i].words[w] | g->signatures[j].words[w]);
    }
    return LIKENESS * differing < all;
}

/* Row i, and the free rows that are like it. Returns their number. */
static int list_alike(const grouping *g, int32_t i, int32_t *rows) {
    int count = 1;
    rows[0] = i;
    for (int64_t q = g->a->offsets[i]; q < g->a->offsets[i + 1] && count < MOST_ALIKE; q++) {
        int32_t j = g->a->columns[q];
        if (j != i && g->kinds[j] <= LATE && are_alike(g, i, j))
            rows[count++] = j;
    }
    return count;
}

/* The one that most rows of a sample would have. */
static int choose_width(const grouping *g) {
    int votes[WIDEST_NODE + 1] = {0}, best = 1;
    int32_t rows[MOST_ALIKE];
    for (uint64_t sample = 0; sample < SAMPLES; sample++) {
        int32_t i = (int32_t)(random_mix(sample) % (uint64_t)g->a->n);
        int count = g->kinds[i] == EARLY ? list_alike(g, i, rows) : 0;
        votes[count <= WIDEST_NODE ? count : count % 4 && count % 3 == 0 ? 3 : WIDEST_NODE]++;
    }
    for (int width = 2; width <= WIDEST_NODE; width++)
        best = votes[width] > votes[best] ? width : best;
    return best;
}

/* Rows without mass join a node only where they complete it, as an equal-order pressure does. */
static bool take_node(const grouping *g, int32_t i, int width, int32_t *members) {
    int32_t rows[MOST_ALIKE];
    int count = list_alike(g, i, rows), taken = 0;
    for (int j = 0; j < count && taken < width; j++)
        if (count == width || g->kinds[rows[j]] == EARLY)
            rows[taken++] = rows[j];
    for (int j = 0; taken == width && j < width; j++)
        g->kinds[members[j] = rows[j]] = TAKEN;
    return taken == width;
}

rfks_status find_nodes(const csr *a, const csr *b, node_plan *plan, int32_t *order,
                       rfks_error *error) {
    rfks_status status;
    grouping g = {a, b, .signatures = NULL};
    TRY_OR_CLEAN(ALLOCATE(g.signatures, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(g.kinds, a->n, error));
    team_rows(a->n, sign_rows, &g);
    sign_columns(&g);
    node_layout l = {choose_width(&g), 0, 0};
    for (int32_t i = 0; l.width > 1 && i < a->n; i++)
        l.wide += g.kinds[i] == EARLY && take_node(&g, i, l.width, order + l.wide * l.width);
    l.count = l.wide;
    for (int late = 0; late < 2; late++) {
        plan->late = l.count;
        for (int32_t i = 0; i < a->n; i++)
            if (g.kinds[i] != TAKEN && (g.kinds[i] != EARLY) == late)
                order[node_row(l, l.count++)] = i;
    }
    plan->layout = l;
done:
    free(g.signatures);
    free(g.kinds);
    return status;
}
