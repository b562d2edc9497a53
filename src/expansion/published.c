/* The filters as Miao and Wu published them: p(A) s itself, in FP64. RFKS, CD and FKS differ only
 * in the relaxation vector s and in whether the filter changes; AC runs Arnoldi between filters. */
#include "expansion/arnoldi.h"
#include "expansion/filtered.h"

enum { FKS_ARNOLDI_STEPS = 20 }; /* the paper's, from which FKS takes its one filter */
enum { PAPER_PATIENCE = 3000 };  /* as published there is nothing to fall back on */
/* A target is known to lie inside the ellipse once its residual is this share of the size. */
static const double LOCATED = 1e-3;

typedef struct {
    expansion base;
    filter_plan plan;
    bool fixed; /* FKS keeps its filter */
} published;

static rfks_status first_vector(solver *s) {
    return s->options->paper ? s->be->table->fill(s->be, s->space.v, 1, 0, 0)
                             : draw_start_vector(s);
}

/* As published, the start is the vector of all ones and only FKS looks at the spectrum first. */
static rfks_status start(expansion *e, solver *s) {
    const rfks_options *o = s->options;
    bool fks = o->method == METHOD_FKS, own_start = !o->paper && !s->problem->start_count;
    TRY(filtered_begin(s));
    TRY(first_vector(s));
    if (fks || !o->paper)
        TRY(spectrum_survey(s, e->filter, fks ? FKS_ARNOLDI_STEPS : 0, own_start));
    if (!own_start)
        TRY(first_vector(s));
    return append_start_vectors(s, MAX(1, e->filter->far.vectors));
}

/* Unlike the paper's, our FKS keeps its filter only while the target is outside the ellipse. */
static void plan_fks(published *p, solver *s) {
    filter_plan *f = &p->plan;
    const subspace *v = &s->space;
    if (!s->options->paper && ellipse_level(&f->ellipse, s->target.value) < f->ellipse.level &&
        s->target.residual < LOCATED * f->ellipse.level)
        p->fixed = false;
    if (p->fixed)
        return;
    if (f->degree == 0 && s->result->iterations == 1) {
        cplx values[SURVEY_MAX_STEPS];
        for (int i = 0; i < f->far.count; i++)
            values[i] = f->far.values[i] + f->far_shift;
        plan_filter(s, f, values, f->far.count, true);
    } else {
        plan_filter(s, f, v->values + v->locked, subspace_active(v), true);
    }
    p->fixed = f->degree > 0;
}

static rfks_status expand(expansion *e, solver *s) {
    subspace *v = &s->space;
    bool plain = s->options->relax < RELAX_RITZ;
    cplx *y = v->z;
    enter_phase(s, TIME_DENSE);
    if (s->options->method == METHOD_FKS)
        plan_fks((published *)e, s);
    else
        plan_filter(s, e->filter, v->values + v->locked, subspace_active(v), plain);
    TRY(relaxation_vector(s, s->options->relax, y));
    enter_phase(s, TIME_SUBSPACE);
    if (e->filter->degree == 0)
        return append_residual(s);
    int width = plain ? 1 : subspace_width(v, s->target.value);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), y, width, 0, v->scratch + SPARE));
    return filter_into_basis(s, e->filter, span(v->scratch + SPARE, width), false, 1);
}

/* Arnoldi-Chebyshev (Saad, 1984): filter the Ritz vector, and run Arnoldi from it. */
static rfks_status arnoldi_chebyshev_cycle(expansion *e, solver *s) {
    subspace *v = &s->space;
    if (subspace_active(v) > 1) {
        plan_filter(s, e->filter, v->values + v->locked, subspace_active(v), true);
        int count = s->options->restart_from == RESTART_RITZ ? 1 : solver_remaining(s);
        if (e->filter->degree == 0) {
            TRY(subspace_collapse(v, count));
        } else {
            TRY(subspace_sum_ritz_vectors(v, count));
            TRY(filter_into_basis(s, e->filter, column(v->scratch + SPARE), false, 1));
        }
    }
    return arnoldi_steps(s, v->capacity, false);
}

static symptom diagnose(expansion *e, const solver *s) {
    (void)e;
    int patience = s->options->paper ? PAPER_PATIENCE : THIN_RESTART_PATIENCE;
    return s->target.stalled > patience ? STALLED : HEALTHY;
}

rfks_status published_create(solver *s, expansion **created) {
    static const expansion_table filtered = {.name = "the published filter",
                                             .start = start,
                                             .renew = filtered_renew,
                                             .expand = expand,
                                             .restart = filtered_restart,
                                             .diagnose = diagnose};
    static const expansion_table alternating = {.name = "Arnoldi-Chebyshev",
                                                .start = start,
                                                .renew = filtered_renew,
                                                .expand = arnoldi_chebyshev_cycle,
                                                .restart = arnoldi_chebyshev_cycle,
                                                .diagnose = diagnose};
    published *p;
    TRY(ALLOCATE(p, 1, s->be->error));
    p->base = (expansion){.table = s->options->method == METHOD_AC ? &alternating : &filtered,
                          .filter = &p->plan};
    *created = &p->base;
    return RFKS_OK;
}
