#include "multigrid/cycle.h"

/* The smoother damps the eigenvalues down to this share of the largest. The coarse grid has the
 * rest. */
static const double SMOOTHED_SHARE = 0.2;

/* The logarithm of the factor by which each step reduces the error, in the long run. */
static double chebyshev_rate(interval s) {
    double root = sqrt(s.low / s.high);
    return log((1 + root) / fmax(1 - root, DBL_EPSILON));
}

double chebyshev_error(interval spectrum, int steps) {
    return 1 / cosh(steps * chebyshev_rate(spectrum));
}

int chebyshev_count(interval spectrum, double error) {
    return (int)fmax(1, ceil(acosh(1 / fmin(error, 1)) / chebyshev_rate(spectrum)));
}

void chebyshev_weights(interval s, int step, double *gain, double *momentum) {
    double middle = (s.high + s.low) / 2, half = (s.high - s.low) / 2;
    *gain = step == 0 ? 1 / middle : 1 / (middle - half * half * *gain / (step == 1 ? 2 : 4));
    *momentum = step == 0 ? 0 : middle * *gain - 1;
}

static rfks_status allocate_grid(multigrid *m, int level, int64_t rows) {
    loaded_grid *own = &m->grids[level];
    void **bundles[] = {&own->b, &own->x, &own->r, &m->other};
    own->rows = rows;
    for (int j = 0; j < COUNT(bundles) - (level > 0); j++)
        TRY(m->be->table->sparse->allocate(m->be, bundle_bytes(rows, m->single), bundles[j]));
    return RFKS_OK;
}

rfks_status multigrid_adopt(backend *be, int64_t rows, const void *matrix, foreign_cycle *cycle,
                            multigrid *m) {
    *m = (multigrid){.be = be, .foreign = cycle, .grids[0].a = matrix};
    return allocate_grid(m, 0, rows);
}

rfks_status multigrid_load(backend *be, const hierarchy *h, bool single, multigrid *m) {
    const sparse_table *table = be->table->sparse;
    *m = (multigrid){.be = be, .h = h, .single = single};
    for (int level = 0; level < h->count; level++) {
        const grid *g = &h->grids[level];
        loaded_grid *own = &m->grids[level];
        TRY(allocate_grid(m, level, g->a.n));
        TRY(table->hold(be, &g->a, single, &own->a));
        if (level + 1 == h->count)
            break;
        TRY(table->hold(be, &g->prolongation, single, &own->prolongation));
        TRY(table->hold(be, &g->restriction, single, &own->restriction));
    }
    return h->inverse.n ? table->hold(be, &h->inverse, single, &m->inverse) : RFKS_OK;
}

/* One sparse step on the rows of a grid. */
static rfks_status run(const multigrid *m, int level, int lanes, sparse_step step) {
    step.rows = m->grids[level].rows;
    step.lanes = lanes;
    step.single = m->single;
    return m->be->table->sparse->step(m->be, &step);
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
    double high = m->h->grids[level].largest, low = SMOOTHED_SHARE * high;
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
    bool last = level + 1 == m->h->count;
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

rfks_status multigrid_cycle(const multigrid *m, int lanes, const void *b, void *x) {
    return m->foreign ? m->foreign(m->be, lanes, b, x) : descend(m, 0, lanes, b, x);
}

rfks_status multigrid_solve(const multigrid *m, interval spectrum, int cycles, int lanes,
                            const void *b, void *x) {
    const loaded_grid *g = &m->grids[0];
    void *now = cycles % 2 ? m->other : x, *previous = cycles % 2 ? x : m->other;
    double gain = 0, momentum;
    for (int step = 0; step < cycles; step++) {
        chebyshev_weights(spectrum, step, &gain, &momentum);
        if (step > 0)
            TRY(residual(m, 0, lanes, b, now, g->b));
        TRY(multigrid_cycle(m, lanes, step ? g->b : b, g->x));
        TRY(run(
            m, 0, lanes,
            (sparse_step){.terms = {times(gain, g->x), times(1 + momentum, step > 0 ? now : NULL),
                                    times(-momentum, step > 1 ? previous : NULL)},
                          .y = previous}));
        void *newest = previous;
        previous = now;
        now = newest;
    }
    return RFKS_OK;
}
