#include "factor/incomplete.h"

#include "matrix/structure.h"

static rfks_status measure_late_rows(incomplete_lu *f, rfks_error *error) {
    const weighted_pencil *m = &f->pencil;
    int64_t first = node_row(m->plan.layout, m->plan.late), count = m->a->n - first;
    double *largest;
    if (count == 0)
        return RFKS_OK;
    TRY(ALLOCATE(largest, 2 * count, error));
    for (int64_t i = first; i < m->a->n; i++) {
        largest[count + i - first] = DBL_MIN; /* so that a zero counts */
        f->late.has_mass |= !csr_row_is_empty(m->b, i, -1);
        for (int64_t q = m->a->offsets[i]; q < m->a->offsets[i + 1]; q++) {
            double *own = largest + i - first + (m->a->columns[q] < first ? 0 : count);
            *own = fmax(*own, fabs(m->a->values[q]));
        }
    }
    f->late.coupling = sample_quantile(largest, count, 0.5);
    f->late.own = sample_quantile(largest + count, count, 0.5);
    free(largest);
    return RFKS_OK;
}

/* At a shift far out, a constraint is tiny beside the other rows, and a solve could ignore it. A
 * solution has early unknowns of about 1 / unit, and late ones of about 1 / coupling. */
static void choose_weights(incomplete_lu *f) {
    double unit = fmax(fabs(f->pencil.shift), f->scale), coupling = f->late.coupling;
    double size =
        coupling > 0 && !f->late.has_mass ? fmax(coupling / unit, f->late.own / coupling) : 1;
    f->pencil.weights[0] = 1 / unit;
    f->pencil.weights[1] = 1 / (unit * fmin(size, 1));
}

static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    incomplete_lu *f = (incomplete_lu *)s;
    backend *be = s->space.be;
    const sparse_table *t = be->table->sparse;
    *singular = false;
    f->pencil.shift = creal(shift);
    choose_weights(f);
    TRY(node_lu_factorize(&f->pencil, &f->lu, be->error));
    if (f->mark)
        t->release_since(be, f->mark);
    f->mark = NULL;
    TRY(t->allocate(be, 1, &f->mark));
    TRY(t->hold_nodes(be, &f->lu.whole, &f->whole));
    TRY(t->hold_nodes(be, &f->lu.lower, &f->lower));
    return t->hold_nodes(be, &f->lu.upper, &f->upper);
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const incomplete_lu *f = (incomplete_lu *)s;
    backend *be = s->space.be;
    int64_t count = f->lu.stage_count;
    (void)report;
    if (b != x)
        TRY(space_sum(&s->space, q.lanes, times(1, b), times(0, NULL), x));
    for (int64_t turn = 0; turn < 2 * count - 1; turn++) { /* the last stage reads no later one */
        bool back = turn >= count;
        const int64_t *stage = f->lu.stages + (back ? 2 * count - 2 - turn : turn);
        TRY(be->table->sparse->multiply_nodes(
            be, &(node_step){back ? f->upper : f->lower, stage[0], stage[1], x, x, back}));
    }
    return RFKS_OK;
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    const incomplete_lu *f = (incomplete_lu *)s;
    backend *be = s->space.be;
    TRY(be->table->sparse->multiply_nodes(
        be, &(node_step){f->whole, 0, f->pencil.plan.layout.count, x, y, false}));
    if (!q.offsets)
        return RFKS_OK;
    sparse_term shifted = {x, *q.offsets};
    for (int l = 0; l < BUNDLE_LANES; l++) {
        shifted.weight.direct[l] *= f->pencil.weights[0];
        shifted.weight.cross[l] *= f->pencil.weights[0];
    }
    return f->mass ? be->table->sparse->step(
                         be,
                         &(sparse_step){
                             s->space.rows, q.lanes, true, f->mass, shifted, {times(1, y)}, y})
                   : space_sum(&s->space, q.lanes, shifted, times(1, y), y);
}

static rfks_status weigh(linear_solver *s, double *x) {
    const weighted_pencil *m = &((incomplete_lu *)s)->pencil;
    const int64_t bounds[] = {0, node_row(m->plan.layout, m->plan.late), s->space.rows};
    for (int late = 0; late < 2 && bounds[late] < s->space.rows; late++) {
        const vector_space rows = {s->space.be, .rows = bounds[late + 1] - bounds[late]};
        if (rows.rows > 0)
            TRY(space_sum(&rows, 1, times(m->weights[late], x + bounds[late]), times(0, NULL),
                          x + bounds[late]));
    }
    return RFKS_OK;
}

static void release(linear_solver *s) {
    node_lu_free(&((incomplete_lu *)s)->lu);
}

rfks_status incomplete_open(backend *be, const csr *a, const csr *b, const node_plan *plan,
                            double scale, linear_solver **opened) {
    static const linear_table table = {set_shift, solve, multiply, .release = release,
                                       .weigh = weigh};
    incomplete_lu *f;
    TRY(ALLOCATE(f, 1, be->error));
    *f = (incomplete_lu){{&table, .space = {be, a->n, BUNDLE_LANES, .single = true, .full = true}},
                         {a, b, .plan = *plan},
                         .scale = scale};
    *opened = &f->base;
    TRY(node_lu_analyse(&f->pencil, &f->lu, be->error));
    double bundle = (double)bundle_bytes(a->n, true);
    f->base.solve_time = streaming_time(be, node_matrix_bytes(&f->lu.lower) +
                                                node_matrix_bytes(&f->lu.upper) + 6 * bundle);
    f->base.multiply_time = streaming_time(be, node_matrix_bytes(&f->lu.whole) + 2 * bundle);
    TRY(measure_late_rows(f, be->error));
    return b ? be->table->sparse->hold(be, b, true, &f->mass) : RFKS_OK;
}
