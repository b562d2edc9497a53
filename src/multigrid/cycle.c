#include "multigrid/cycle.h"

/* The smoother damps the eigenvalues down to this share of the largest. The coarse grid has the
 * rest. */
static const double SMOOTHED_SHARE = 0.2;

/* One sparse step on the rows of a grid. */
static rfks_status run(const multigrid *m, int level, int lanes, sparse_step step) {
    step.rows = m->grids[level].rows;
    step.lanes = lanes;
    step.single = m->base.space.single;
    return m->base.space.be->table->sparse->step(m->base.space.be, &step);
}

static rfks_status residual(const multigrid *m, int level, int lanes, const void *b, const void *x,
                            void *r) {
    return run(m, level, lanes,
               (sparse_step){
                   .matrix = m->grids[level].a, .x = times(-1, x), .terms = {times(1, b)}, .y = r});
}

/* x = old + q(A) r, where 1 - z q(z) is Chebyshev's polynomial of degree two. `old` may be NULL. */
static rfks_status smooth(const multigrid *m, int level, int lanes, const void *r, const void *old,
                          void *x) {
    double high = m->grids[level].largest, low = SMOOTHED_SHARE * high;
    double middle = (high + low) / 2, half = (high - low) / 2,
           scale = 2 * middle * middle - half * half;
    return run(m, level, lanes,
               (sparse_step){.matrix = m->grids[level].a,
                             .x = times(-2 / scale, r),
                             .terms = {times(4 * middle / scale, r), times(1, old)},
                             .y = x});
}

static rfks_status descend(const multigrid *m, int level, int lanes, const void *b, void *x) {
    const loaded_grid *g = &m->grids[level], *coarse = g + 1;
    bool last = level + 1 == m->count;
    if (last && m->inverse)
        return run(m, level, lanes, (sparse_step){.matrix = m->inverse, .x = times(1, b), .y = x});
    TRY(smooth(m, level, lanes, b, NULL, x));
    if (!last) {
        TRY(residual(m, level, lanes, b, x, g->r));
        TRY(run(m, level + 1, lanes,
                (sparse_step){.matrix = g->restriction, .x = times(1, g->r), .y = coarse->b}));
        TRY(descend(m, level + 1, lanes, coarse->b, coarse->x));
        TRY(run(m, level, lanes,
                (sparse_step){.matrix = g->prolongation,
                              .x = times(1, coarse->x),
                              .terms = {times(1, x)},
                              .y = x}));
    }
    TRY(residual(m, level, lanes, b, x, g->r));
    return smooth(m, level, lanes, g->r, x, x);
}

static rfks_status cycle(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    (void)report;
    batch_begin(s->space.be);
    return batch_end(s->space.be, descend((multigrid *)s, 0, q.lanes, b, x));
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    return space_multiply(&s->space, q.lanes, ((multigrid *)s)->grids[0].a, x, y);
}

rfks_status multigrid_open(backend *be, bool single, multigrid *m) {
    static const linear_table table = {.solve = cycle, .multiply = multiply};
    m->base =
        (linear_solver){&table, .space = {be, m->grids[0].rows, BUNDLE_LANES, .single = single},
                        .has_adjoint = true};
    for (int level = 0; level < m->count; level++) {
        loaded_grid *g = &m->grids[level];
        void **bundles[] = {&g->r, &g->b, &g->x};
        for (int j = 0; j < (level > 0 ? COUNT(bundles) : 1); j++)
            TRY(be->table->sparse->allocate(be, bundle_bytes(g->rows, single), bundles[j]));
    }
    return RFKS_OK;
}

rfks_status multigrid_load(backend *be, const hierarchy *h, bool single, multigrid *m) {
    const sparse_table *table = be->table->sparse;
    *m = (multigrid){.count = h->count};
    for (int level = 0; level < h->count; level++)
        m->grids[level] = (loaded_grid){h->grids[level].a.n, .largest = h->grids[level].largest};
    TRY(multigrid_open(be, single, m));
    m->base.solve_time = SPARSE_ENTRY_TIME * hierarchy_cycle_entries(h);
    m->base.multiply_time = SPARSE_ENTRY_TIME * (double)csr_entries(&h->grids[0].a);
    for (int level = 0; level < h->count; level++) {
        const grid *g = &h->grids[level];
        loaded_grid *own = &m->grids[level];
        TRY(table->hold(be, &g->a, single, &own->a));
        if (level + 1 == h->count)
            break;
        TRY(table->hold(be, &g->prolongation, single, &own->prolongation));
        TRY(table->hold(be, &g->restriction, single, &own->restriction));
    }
    return h->inverse.n ? table->hold(be, &h->inverse, single, &m->inverse) : RFKS_OK;
}
