#include "factor/fronts/analysis.h"

#include "factor/fronts/dissection.h"

/* Nanoseconds on one core, from profiles. A factorisation takes them for each complex
 * multiplication, and for each entry of a front; a solve for each entry of the factors, and for
 * each row of a front. */
static const double PRODUCT_TIME = 0.25, ASSEMBLY_TIME = 8;
static const double SOLVE_ENTRY_TIME = 1.3, SOLVE_ROW_TIME = 10;
/* The factors grow by about this much through delayed pivots and padding. */
static const double USUAL_GROWTH = 1.25;
/* The fronts that are held at once take about this many times the room of the largest. */
static const double HELD_FRONTS = 4;
/* Each of these dissections usually saves this share of what the one before leaves, on all that is
 * done with the factors of this many poles. */
static const double USUAL_POLES = 5;
static const struct {
    int separators;
    double saving;
} EFFORTS[] = {{1, 0.3}, {4, 0.1}};

lu_cost outline_cost(const front_tree *t) {
    lu_cost cost = {0};
    double entries = 0, largest = 0;
    for (const front_shape *f = t->fronts; f < t->fronts + t->count; f++) {
        double rows = f->own + f->border;
        cost.factor_time += PRODUCT_TIME * front_products(f) + ASSEMBLY_TIME * rows * rows;
        cost.solve_time += SOLVE_ENTRY_TIME * front_entries(f) + SOLVE_ROW_TIME * rows;
        entries += USUAL_GROWTH * front_entries(f) + 2 * rows;
        largest = fmax(largest, rows * rows);
    }
    cost.factor_time /= lu_speed_up(team_size());
    cost.solve_time /= lu_speed_up(team_size());
    cost.bytes = sizeof(cplx) * (entries + HELD_FRONTS * largest);
    return cost;
}

/* Keeps nested dissection if it can be had, and is the cheaper. */
static void try_dissection(const graph *g, int separators, front_tree *t) {
    front_tree other = {0};
    if (ALLOCATE(other.order, g->n, NULL) == RFKS_OK &&
        order_by_dissection(g, separators, other.order) &&
        tree_outline(g, other.order, &other, NULL) == RFKS_OK &&
        lu_time_per_pole(outline_cost(&other)) < lu_time_per_pole(outline_cost(t))) {
        front_tree worse = *t;
        *t = other;
        other = worse;
    }
    tree_free(&other);
}

/* Of the dissection that is expected to save most beyond its own cost; or 0 for none. */
static int worthwhile_separators(const graph *g, double time_per_pole) {
    double left = USUAL_POLES * time_per_pole, least = left;
    int best = 0;
    for (int e = 0; e < COUNT(EFFORTS); e++) {
        left *= 1 - EFFORTS[e].saving;
        double total = left + dissection_time(g, EFFORTS[e].separators) / lu_speed_up(team_size());
        best = total < least ? EFFORTS[e].separators : best;
        least = fmin(least, total);
    }
    return best;
}

rfks_status choose_outline(const lu_pattern *p, front_tree *t, rfks_error *error) {
    rfks_status status;
    graph g;
    *t = (front_tree){0};
    TRY_OR_CLEAN(graph_build(p, &g, error));
    TRY_OR_CLEAN(ALLOCATE(t->order, g.n, error));
    TRY_OR_CLEAN(order_by_degree(&g, t->order, error));
    TRY_OR_CLEAN(tree_outline(&g, t->order, t, error));
    int separators = worthwhile_separators(&g, lu_time_per_pole(outline_cost(t)));
    if (separators > 0)
        try_dissection(&g, separators, t);
done:
    graph_free(&g);
    return status;
}
