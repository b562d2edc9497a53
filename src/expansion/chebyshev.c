/* Our filter. It adds p(A) x - x, which spans the same as p(A) x and needs only a few correct
 * digits, so that it can run in FP32 and on a scaled operator. */
#include "expansion/filtered.h"

enum { SURVEY_VECTORS = 4 }; /* start vectors from the survey; its later ones are too rough */
enum { PERSISTENT = 3 };     /* steps in a row before a verdict of the plan is believed */

/* Steps without progress that count as a stall. An inexact filter that is to blame is cheap to give
 * up, and is suspected early; otherwise the basis must have been filled a few times. */
enum { INEXACT_PATIENCE = 6, FP32_FILLS = 2, FP64_FILLS = 4 };
static const double FP32_SUSPECT = 20; /* see fp32_margin */

/* A spurious Ritz value's refined vector belongs to some true eigenvalue nearby, and overlaps the
 * Ritz vector by less than this. Filtering that would leave the spurious one in the lead for ever.
 */
static const double REFINED_OVERLAP = 0.9;
/* A suspect is purged at every third step of a stall, if that leaves a few other columns. */
enum { PURGE_PERIOD = 3, PURGE_LEAVES = 4 };

/* The forecast is for one more value, which takes a damping of e to this power. */
static const double VALUE_DAMPING = 20;

typedef struct {
    expansion base;
    filter_plan plan;
} chebyshev;

static rfks_status start(expansion *e, solver *s) {
    TRY(filtered_begin(s));
    TRY(draw_start_vector(s));
    TRY(spectrum_survey(s, e->filter, 0, s->problem->start_count ? 0 : MIN(s->k, SURVEY_VECTORS)));
    return append_start_vectors(s, MAX(1, e->filter->far.vectors));
}

static rfks_status choose_vector(solver *s, cplx *y) {
    int m = subspace_active(&s->space);
    cplx overlap;
    TRY(relaxation_vector(s, s->options->relax, y));
    dense_multiply(true, 1, 1, m, y, m, ritz_vector(&s->space, 0), m, &overlap, 1);
    return cabs(overlap) > REFINED_OVERLAP ? RFKS_OK : relaxation_vector(s, RELAX_RITZ, y);
}

/* A Ritz value that stays in the lead with a residual wider than the gap. */
static bool looks_spurious(const solver *s, const filter_plan *f) {
    return s->target.stalled % PURGE_PERIOD == PURGE_PERIOD - 1 && s->target.residual > f->gap &&
           filter_is_polynomial(s) && s->options->restart_from == RESTART_THICK &&
           subspace_active(&s->space) > PURGE_LEAVES;
}

/* Adding p(A) x would not dislodge a spurious value, so that takes the place of x. A true one
 * survives this. */
static rfks_status replace_target(solver *s, filter_plan *f, const cplx *y) {
    subspace *v = &s->space;
    int width = subspace_width(v, s->target.value);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), y, width, 0, v->scratch + SPARE));
    TRY(subspace_purge(v));
    return filter_into_basis(s, f, span(v->scratch + SPARE, width), false, 1);
}

static rfks_status append_correction(solver *s, filter_plan *f, const cplx *y) {
    subspace *v = &s->space;
    double norm = s->target.residual;
    if (s->options->relax != RELAX_RITZ || !s->target.residual_formed)
        TRY(subspace_residual(v, y, s->target.value, &norm));
    if (fp32_margin(s, f) < 1)
        TRY(prepare_filter(s, s->filter.scaled, false));
    column_set residual = span(v->scratch + RESIDUAL, subspace_width(v, s->target.value));
    return filter_into_basis(s, f, residual, true, 1 / fmax(norm, DBL_MIN));
}

static rfks_status expand(expansion *e, solver *s) {
    subspace *v = &s->space;
    filter_plan *f = e->filter;
    cplx *y = v->z;
    TRY(enter_phase(s, TIME_DENSE));
    plan_filter(s, f, v->values + v->locked, subspace_active(v), false);
    charge(s, outer_step_cost(s) * s->be->step_cost);
    TRY(choose_vector(s, y));
    TRY(enter_phase(s, TIME_SUBSPACE));
    if (f->degree == 0)
        return append_residual(s);
    return looks_spurious(s, f) ? replace_target(s, f, y) : append_correction(s, f, y);
}

static int patience(const solver *s, const filter_plan *f) {
    if (s->options->restart_from != RESTART_THICK)
        return THIN_RESTART_PATIENCE;
    if (s->filter.scaled || fp32_margin(s, f) < FP32_SUSPECT)
        return INEXACT_PATIENCE;
    return (s->filter.single ? FP32_FILLS : FP64_FILLS) * MAX(s->space.capacity, usual_capacity(s));
}

/* Each verdict of the plan is given once, in case nothing can be done about it. */
static symptom diagnose(expansion *e, const solver *s) {
    filter_plan *f = e->filter;
    int *streak = f->inefficient == PERSISTENT ? &f->inefficient
                  : f->tall == PERSISTENT      ? &f->tall
                                               : NULL;
    bool mature = f->degree > 0 && subspace_active(&s->space) >= thick_restart_size(s);
    if (!streak && over_budget(s, mature ? VALUE_DAMPING / f->rate * s->be->step_cost : 0))
        return EXPENSIVE;
    if (!streak)
        return s->target.stalled > patience(s, f) ? STALLED : HEALTHY;
    ++*streak;
    return streak == &f->tall ? CRAMPED : INEFFICIENT;
}

rfks_status chebyshev_create(solver *s, expansion **created) {
    static const expansion_table table = {"the Chebyshev filter", start,    filtered_renew, expand,
                                          filtered_restart,       diagnose, NULL,           NULL};
    chebyshev *c;
    TRY(ALLOCATE(c, 1, s->be->error));
    c->base = (expansion){.table = &table, .filter = &c->plan};
    *created = &c->base;
    return RFKS_OK;
}
