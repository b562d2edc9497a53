/* The filters as Miao and Wu published them: p(A) s itself, in FP64. RFKS, CD and FKS differ only
 * in the relaxation vector s and in whether the filter changes; AC runs Arnoldi between filters. */
#include "expansion/arnoldi.h"
#include "expansion/filtered.h"

enum { FKS_ARNOLDI_STEPS = 20 }; /* the paper's, from which FKS takes its one filter */
enum { PAPER_PATIENCE = 3000 };  /* as published there is nothing to fall back on */
/* A target is known to lie inside the ellipse once its residual is this share of the size. */
static const double LOCATED = 1e-3;

/* A piece of a filter may grow by e to this power, whose square is still far from overflow. */
static const double PIECE_GROWTH = 230;
/* The paper counts two products for each new column, beside the filter's. */
enum { PAPER_COLUMN_PRODUCTS = 2 };

typedef struct {
    expansion base;
    filter_plan plan;
    bool fixed; /* FKS keeps its filter */
} published;

static void count_as_paper(solver *s, int products) {
    s->result->paper_matvecs += s->options->paper ? products : 0;
}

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
    count_as_paper(s, fks ? FKS_ARNOLDI_STEPS - 1 : 0);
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

/* The paper's ellipse is a circle, so its filter is a power of (A - d) / (theta - d). Ritz values
 * that miss the far end of the spectrum make that overflow. It is applied in pieces that cannot,
 * and the vector is rescaled between them. */
static rfks_status filter_spare(solver *s, filter_plan *f, int width) {
    subspace *v = &s->space;
    const column_set x = span(v->scratch + SPARE, width);
    double growth = log((solver_norm(s) + cabs(f->ellipse.d)) / cabs(f->theta - f->ellipse.d));
    int degree = f->degree, piece = degree;
    if (f->ellipse.c2 == 0 && degree * growth > PIECE_GROWTH)
        piece = MAX(1, (int)(PIECE_GROWTH / growth));
    for (double norm; f->degree > piece; f->degree -= piece) {
        chebyshev_steps(&f->ellipse, f->theta, s->filter.unit, piece, f->steps);
        TRY(run_filter(s, &(filter_call){f->steps, piece, false, 1}, x, v->v + v->size));
        TRY(subspace_norm(v, span(v->v + v->size, width), &norm));
        for (int part = 0; part < width; part++)
            TRY(subspace_combine(v, v->v + v->size + part, 1, &(cplx){1 / fmax(norm, DBL_MIN)}, 1,
                                 0, x.first + part));
    }
    rfks_status status = filter_into_basis(s, f, x, false, 1);
    f->degree = degree;
    return status;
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
    count_as_paper(s, e->filter->degree + PAPER_COLUMN_PRODUCTS);
    if (e->filter->degree == 0)
        return append_residual(s);
    int width = plain ? 1 : subspace_width(v, s->target.value);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), y, width, 0, v->scratch + SPARE));
    return filter_spare(s, e->filter, width);
}

/* Step 3. The paper goes straight on to the second vector: with p(z) = z, or FKS with its filter.
 */
static rfks_status restart(expansion *e, solver *s) {
    subspace *v = &s->space;
    TRY(filtered_restart(e, s));
    if (!s->options->paper || subspace_active(v) > 1)
        return RFKS_OK;
    bool filtered = ((published *)e)->fixed;
    count_as_paper(s, (filtered ? e->filter->degree : 0) + PAPER_COLUMN_PRODUCTS);
    if (filtered) {
        TRY(subspace_copy(v, v->v + v->locked, v->scratch + SPARE));
        return filter_spare(s, e->filter, 1);
    }
    TRY(subspace_copy(v, v->w + v->locked, v->v + v->size));
    return subspace_append(v, NULL);
}

/* Whether the only active column meets the target's aim. */
static rfks_status test_filtered(solver *s, bool *passes) {
    subspace *v = &s->space;
    double residual;
    TRY(subspace_residual(v, &(cplx){1}, AT(v->h, v->ld, v->locked, v->locked), &residual));
    *passes = residual <= s->target.aim;
    return RFKS_OK;
}

/* Arnoldi-Chebyshev (Saad, 1984): filter the Ritz vector, and run Arnoldi from it. The paper's
 * tables show that it tests the filtered vector; one that passes is left for the driver to lock. */
static rfks_status arnoldi_chebyshev_cycle(expansion *e, solver *s) {
    const rfks_options *o = s->options;
    subspace *v = &s->space;
    bool passes = false;
    if (subspace_active(v) > 1) {
        plan_filter(s, e->filter, v->values + v->locked, subspace_active(v), true);
        int count = o->restart_from == RESTART_RITZ ? 1 : solver_remaining(s);
        count_as_paper(s, e->filter->degree);
        if (e->filter->degree == 0) {
            TRY(subspace_collapse(v, count));
        } else {
            TRY(subspace_sum_ritz_vectors(v, count));
            TRY(filter_spare(s, e->filter, 1));
        }
        if (o->paper && !o->as_printed)
            TRY(test_filtered(s, &passes));
    }
    count_as_paper(s, passes ? 0 : v->capacity - v->locked);
    return passes ? RFKS_OK : arnoldi_steps(s, v->capacity, false);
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
                                             .restart = restart,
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
