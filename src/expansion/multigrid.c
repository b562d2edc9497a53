/* For diffusion on a fine mesh, where a filter's degree must grow with the steps across it. RFKS
 * projects A, so any approximate inverse may propose directions: here a short filter, a correction
 * by multigrid, and the filter again. The evidence is still a polynomial's, so the search is
 * handed on to the Chebyshev expansion within. */
#include "expansion/multigrid.h"

#include "expansion/filtered.h"
#include "multigrid/diffusion.h"

/* The filter damps what varies within an aggregate of diameter d: eigenvalues beyond this share of
 * a typical row's norm over d^2. That leaves a margin for anisotropy. */
static const double SMOOTHED = 0.1;
/* In powers of e: for each of the two filters, and for the vector that shapes the aggregates. */
static const double DAMPING = 5.5, SHAPE_DAMPING = 5;
/* Passes over the basis would be most of a step, and its older vectors add little. It also
 * keeps a few for the values that are to follow. */
enum { MOST_ACTIVE = 7, KEPT = 3, OTHERS_KEPT = 3 };
enum { PATIENCE = 4 }; /* steps without progress, after which the filter alone is the better bet */

typedef struct {
    expansion base;
    expansion *inner;
    coarse_grid grid;
    bool usable;
    ellipse ellipse;
    int degree;
} with_multigrid;

/* The filter that is 1 at `shift`, with this damping beyond the gap. */
static rfks_status plan_smoother(with_multigrid *t, solver *s, double shift, double damping) {
    filter_plan *f = t->base.filter;
    const cplx top = shift;
    f->gap = SMOOTHED * s->problem->profile.typical_norm / pow(t->grid.groups.diameter, 2);
    double rate =
        spectrum_enclose(s, f, (ellipse_goal){s->space.wanted.which, true, top, false}, &top, 1, 1);
    if (!(rate * MAX_DEGREE > damping))
        return FAIL(s->be->error, RFKS_ERROR_NUMERIC, "no ellipse separates its smooth modes");
    t->ellipse = f->ellipse;
    t->degree = (int)ceil(damping / rate);
    f->theta = shift;
    return RFKS_OK;
}

/* Leaves the smooth vector in the first free column of V. */
static rfks_status build_grid(with_multigrid *t, solver *s) {
    subspace *v = &s->space;
    filter_plan *f = t->base.filter;
    int ones = v->scratch + SPARE;
    TRY(coarse_aggregate(&t->grid));
    TRY(plan_smoother(t, s, f->far_shift, SHAPE_DAMPING));
    chebyshev_steps(&t->ellipse, f->theta, s->filter.unit, t->degree, f->steps);
    TRY(s->be->table->fill(s->be, ones, 1, 0, 0));
    TRY(run_filter(s, &(filter_call){f->steps, t->degree, false, 1}, column(ones), v->v + v->size));
    enter_phase(s, TIME_SETUP);
    TRY(coarse_build(&t->grid, v->v + v->size));
    return plan_smoother(t, s, t->grid.shift, DAMPING);
}

/* A grid that cannot be had is no error: the filter goes on alone. */
static rfks_status start(expansion *e, solver *s) {
    with_multigrid *t = (with_multigrid *)e;
    TRY(t->inner->table->start(t->inner, s));
    enter_phase(s, TIME_SETUP);
    t->usable = build_grid(t, s) == RFKS_OK;
    enter_phase(s, TIME_SUBSPACE);
    s->block.width = t->usable ? 0 : s->block.width;
    if (!t->usable)
        NOTE(s->options, s->result, "no coarse grid: %s", s->be->error->message);
    return t->usable && s->space.size < s->space.capacity ? subspace_append(&s->space, NULL)
                                                          : RFKS_OK;
}

/* Adds (A - shift) x to r, for the column x of the SPARE pair, and by way of the other. */
static rfks_status update_residual(solver *s, double shift, int x, int r) {
    s->space.matvecs++;
    TRY(s->be->table->apply(s->be, OPERATOR_A, x, x + 1));
    return s->be->table->combine(s->be, span(x, 2), (cplx[]){-shift, 1}, 1, column(r));
}

/* Column `to` = about (shift - A)^-1 (column r), which is overwritten. The filter's source is
 * scaled into FP32's range. */
static rfks_status precondition(with_multigrid *t, solver *s, int r, int to) {
    const double shift = t->grid.shift, scale = 1 / fmax(s->target.residual, DBL_MIN);
    const filter_call smooth = {t->base.filter->steps, t->degree, true, scale};
    int x = s->space.scratch + SPARE;
    TRY(run_filter(s, &smooth, column(r), x));
    TRY(s->be->table->combine(s->be, span(r, 0), NULL, scale / s->filter.unit, column(r)));
    TRY(subspace_copy(&s->space, x, to));
    TRY(update_residual(s, shift, x, r));
    TRY(coarse_correct(&t->grid, r, x));
    TRY(update_residual(s, shift, x, r));
    TRY(run_filter(s, &(filter_call){smooth.steps, t->degree, true, s->filter.unit}, column(r),
                   x + 1));
    return s->be->table->combine(s->be, span(x, 2), (cplx[]){1, 1}, 1, column(to));
}

/* The inverse is real and linear, so a pair's two parts are just two columns. */
static rfks_status expand(expansion *e, solver *s) {
    with_multigrid *t = (with_multigrid *)e;
    subspace *v = &s->space;
    int width = subspace_width(v, s->target.value);
    if (s->guide.alone)
        return t->inner->table->expand(t->inner, s);
    if (!s->target.residual_formed)
        TRY(subspace_residual(v, ritz_vector(v, 0), s->target.value, NULL));
    charge(s, outer_step_cost(s) * column_step_cost(s));
    int others = MIN(solver_remaining(s) - 1, OTHERS_KEPT);
    if (subspace_active(v) >= width * MOST_ACTIVE + others || v->size + width > v->capacity)
        TRY(subspace_truncate(v, width * KEPT + others));
    chebyshev_steps(&t->ellipse, t->grid.shift, s->filter.unit, t->degree, e->filter->steps);
    for (int part = 0; part < width; part++)
        TRY(precondition(t, s, v->scratch + RESIDUAL + part, v->v + v->size + part));
    return subspace_append_block(v, width, NULL);
}

static rfks_status restart(expansion *e, solver *s) {
    expansion *inner = ((with_multigrid *)e)->inner;
    return s->guide.alone ? inner->table->restart(inner, s) : expand(e, s);
}

static symptom diagnose(expansion *e, const solver *s) {
    with_multigrid *t = (with_multigrid *)e;
    if (s->guide.alone)
        return t->inner->table->diagnose(t->inner, s);
    return !t->usable || s->target.stalled > PATIENCE ? STALLED : HEALTHY;
}

static void release(expansion *e) {
    coarse_free(&((with_multigrid *)e)->grid);
    free(((with_multigrid *)e)->inner);
}

static const expansion_table table = {.name = "the Chebyshev filter with multigrid",
                                      .start = start,
                                      .renew = filtered_renew,
                                      .expand = expand,
                                      .restart = restart,
                                      .diagnose = diagnose,
                                      .release = release};

rfks_status with_multigrid_create(solver *s, expansion **created) {
    with_multigrid *t;
    TRY(ALLOCATE(t, 1, s->be->error));
    *t = (with_multigrid){.base = {.table = &table},
                          .grid = {.be = s->be,
                                   .a = s->problem->diffusion,
                                   .sign = s->options->which == WHICH_SR ? -1 : 1}};
    *created = &t->base;
    TRY(chebyshev_create(s, &t->inner));
    t->base.filter = t->inner->filter;
    return RFKS_OK;
}

bool uses_multigrid(const expansion *e) {
    return e->table == &table;
}

expansion *without_multigrid(expansion *e) {
    expansion *inner = ((with_multigrid *)e)->inner;
    coarse_free(&((with_multigrid *)e)->grid);
    free(e);
    return inner;
}
