/* Our filter. It adds p(A) x - x, which spans the same as p(A) x and needs only a few correct
 * digits, so that it can run in FP32 and on a scaled operator. */
#include "expansion/block.h"
#include "expansion/filtered.h"

enum { SURVEY_VECTORS = 4 }; /* start vectors from the survey; its later ones are too rough */
enum { PERSISTENT = 3 };     /* steps in a row before a verdict of the plan is believed */

/* Steps without progress that count as a stall. An inexact filter is cheap to give up, so it is
 * suspected early, and FP32 a little later if only a non-normal matrix could make it fail.
 * Otherwise the basis must have been filled a few times. */
enum { INEXACT_PATIENCE = 6, FP32_PATIENCE = 10, FP32_FILLS = 2, FP64_FILLS = 4 };
static const double PATIENT_DAMPING = 15; /* what should have halved a residual, in powers of e */
static const double FP32_SUSPECT = 20;    /* see fp32_margin */

/* A spurious Ritz value's refined vector belongs to some true eigenvalue nearby, and overlaps the
 * Ritz vector by less than this. Filtering that would leave the spurious one in the lead for ever.
 */
static const double REFINED_OVERLAP = 0.9;
/* A suspect is purged at every third step of a stall, if that leaves a few other columns. */
enum { PURGE_PERIOD = 3, PURGE_LEAVES = 4 };

/* In the forecast each value, and the search, takes a damping of e to this power. */
static const double VALUE_DAMPING = 20;
/* Short filters and a large basis, as under constraints, do this many times better than the
 * ellipse. */
static const double KRYLOV_GAIN = 4;

typedef struct {
    expansion base;
    filter_plan plan;
} chebyshev;

static rfks_status start(expansion *e, solver *s) {
    subspace *v = &s->space;
    choose_block_width(s);
    TRY(filtered_begin(s));
    review_block_width(s);
    TRY(draw_start_vector(s));
    int surveyed = s->block.width ? 1 : MIN(s->k, SURVEY_VECTORS);
    TRY(spectrum_survey(s, e->filter, 0, s->problem->start_count ? 0 : surveyed));
    TRY(append_start_vectors(s, MAX(1, e->filter->far.vectors)));
    /* Vectors of one Krylov space hold only one copy of a multiple value. */
    int missing = s->problem->start_count ? 0 : s->block.width - v->size;
    for (int j = 0; j < missing; j++)
        TRY(s->be->table->fill(s->be, v->v + v->size + j, 0, 1, ++v->seed));
    return missing > 0 ? subspace_append_block(v, missing, NULL) : RFKS_OK;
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
    if (s->options->relax != RELAX_RITZ || !s->target.residual_formed)
        TRY(subspace_residual(v, y, s->target.value, NULL));
    column_set residual = span(v->scratch + RESIDUAL, subspace_width(v, s->target.value));
    return filter_into_basis(s, f, residual, true, 1 / fmax(s->target.residual, DBL_MIN));
}

/* The first survey misses corners of a flow's spectrum, and a block's Ritz values hide them. After
 * a step without progress they are what the residual is made of. */
static bool wants_survey(const solver *s, const filter_plan *f) {
    const subspace *v = &s->space;
    return s->be->multipliers && (solver_in_blocks(s) || s->target.residual_formed) &&
           f->degree > SURVEY_MAX_STEPS && s->target.stalled > 1 &&
           v->ld - v->size > SURVEY_MAX_STEPS;
}

/* Where the wanted values stand apart in a tall spectrum, the survey converges to them while an
 * ellipse damps next to nothing. That is measured and not forecast, so it is believed at once.
 * Arnoldi's process works on all k values together. */
static bool is_outpaced(const solver *s, const filter_plan *f) {
    return f->tall && filter_is_polynomial(s) && !s->guide.warm && !s->guide.alone &&
           s->k * f->far.rate / arnoldi_step_reads(s) > f->rate / s->be->step_cost;
}

static rfks_status expand(expansion *e, solver *s) {
    subspace *v = &s->space;
    filter_plan *f = e->filter;
    cplx *y = v->z;
    if (wants_survey(s, f))
        TRY(spectrum_survey_survivors(s, f,
                                      solver_in_blocks(s) ? v->block : v->scratch + RESIDUAL));
    enter_phase(s, TIME_DENSE);
    plan_filter(s, f, v->values + v->locked, subspace_active(v), false);
    if (is_outpaced(s, f)) { /* no filter is spent before the ladder has heard of it */
        f->inefficient = PERSISTENT;
        f->degree = 0;
    }
    f->far.rate = 0;
    bool together =
        solver_in_blocks(s) && f->degree > 0 && f->followed > 0 && !looks_spurious(s, f);
    charge(s, outer_step_cost(s) * column_step_cost(s) * (together ? s->block.count : 1));
    if (!together)
        TRY(choose_vector(s, y));
    enter_phase(s, TIME_SUBSPACE);
    if (f->degree > 0 && fp32_margin(s, f) < 1)
        TRY(prepare_filter(s, s->filter.scaled, false));
    if (together)
        return filter_block_into_basis(s, f);
    if (v->size >= v->capacity && solver_in_blocks(s))
        return subspace_truncate(v, thick_restart_size(s));
    if (f->degree == 0)
        return append_residual(s);
    return looks_spurious(s, f) ? replace_target(s, f, y) : append_correction(s, f, y);
}

/* A block makes its own room, which spares an extraction. */
static rfks_status restart(expansion *e, solver *s) {
    return solver_in_blocks(s) ? expand(e, s) : filtered_restart(e, s);
}

static int patience(const solver *s, const filter_plan *f) {
    if (s->options->restart_from != RESTART_THICK)
        return THIN_RESTART_PATIENCE;
    if (s->be->multipliers && f->rate > 0) /* its filters may be short */
        return (int)fmin(fmax(PATIENT_DAMPING / (f->rate * f->degree), INEXACT_PATIENCE),
                         s->space.capacity);
    if (solver_in_blocks(s) || s->filter.scaled || fp32_margin(s, f) < FP32_SUSPECT)
        return INEXACT_PATIENCE;
    if (fp32_may_be_to_blame(s, f))
        return FP32_PATIENCE;
    return (s->filter.single ? FP32_FILLS : FP64_FILLS) * MAX(s->space.capacity, usual_capacity(s));
}

/* Each verdict of the plan is given once, in case nothing can be done about it. */
static symptom diagnose(expansion *e, const solver *s) {
    filter_plan *f = e->filter;
    int *streak = f->inefficient == PERSISTENT ? &f->inefficient
                  : f->tall == PERSISTENT      ? &f->tall
                                               : NULL;
    bool mature = f->degree > 0 && subspace_active(&s->space) >= thick_restart_size(s);
    int jobs = s->guide.alone ? 1 : solver_remaining(s) + s->options->search;
    double rate = f->rate / MAX(1, s->target.stalled - 1); /* a stall belies the prediction */
    double foreseen = mature ? jobs * VALUE_DAMPING / rate * column_step_cost(s) : 0;
    foreseen /= s->be->multipliers ? KRYLOV_GAIN : 1;
    if (!streak && over_budget(s, foreseen))
        return EXPENSIVE;
    if (!streak)
        return s->target.stalled > patience(s, f) ? STALLED : HEALTHY;
    ++*streak;
    return streak == &f->tall ? CRAMPED : INEFFICIENT;
}

rfks_status chebyshev_create(solver *s, expansion **created) {
    static const expansion_table table = {.name = "the Chebyshev filter",
                                          .start = start,
                                          .renew = filtered_renew,
                                          .expand = expand,
                                          .restart = restart,
                                          .diagnose = diagnose};
    chebyshev *c;
    TRY(ALLOCATE(c, 1, s->be->error));
    c->base = (expansion){.table = &table, .filter = &c->plan};
    *created = &c->base;
    return RFKS_OK;
}
