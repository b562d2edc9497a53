/* Growing the basis by one filtered vector, and restarting it. RFKS, CD and FKS differ only in the
 * relaxation vector s and in whether the filter changes. */
#include "solver/state.h"

int thick_restart_size(const solver *s) {
    int room = s->space.capacity - s->space.locked;
    return MAX(1, MIN(solver_remaining(s) + MAX(7, room / 3), room - MAX(3, room / 3)));
}

static rfks_status restart(solver *s) {
    int from = s->options->restart_from;
    if (from == RESTART_THICK)
        return subspace_truncate(&s->space, thick_restart_size(s));
    return subspace_collapse(&s->space, from == RESTART_RITZ ? 1 : MAX(2, solver_remaining(s)));
}

/* Step 2(h). */
static rfks_status relaxation_vector(solver *s, cplx *y) {
    const weight_list *weights = &s->options->weights;
    int m = subspace_active(&s->space), relax = s->options->relax;
    if (relax >= RELAX_REFINED) {
        /* A spurious Ritz value's refined vector belongs to some true eigenvalue nearby. Filtering
         * that would leave the spurious one in the lead for ever. */
        cplx overlap;
        TRY(refined_vector(&s->space, y));
        dense_multiply(true, 1, 1, m, y, m, ritz_vector(&s->space, 0), m, &overlap, 1);
        if (s->options->paper || cabs(overlap) > 0.9)
            return RFKS_OK;
        relax = RELAX_RITZ;
    }
    for (int i = 0, age = m - 1; i < m; i++, age--)
        y[i] = relax == RELAX_RITZ    ? ritz_vector(&s->space, 0)[i]
               : relax == RELAX_LAST  ? age == 0
               : weights->count == 0  ? ldexp(1, -age)
               : age < weights->count ? weights->values[weights->count - 1 - age]
                                      : 0;
    dense_normalize(m, y);
    return RFKS_OK;
}

/* Filters the columns x into the basis. An overflow means that the ellipse missed something; at a
 * lower degree that shows up as a Ritz value, and corrects the next ellipse. */
static rfks_status filter_into_basis(solver *s, column_set x, bool correction, double scale) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    int size = v->size, degree = f->degree;
    chebyshev_steps(&f->ellipse, f->theta, f->unit, degree, f->steps);
    for (bool finite = false; !finite; degree /= 2) {
        TRY(run_filter(s, &(filter_call){f->steps, degree, correction, scale}, x, v->v + size));
        TRY(subspace_append(v, degree > 1 ? &finite : NULL));
        finite |= degree <= 1;
    }
    return x.count == 2 ? subspace_append(v, NULL) : RFKS_OK;
}

/* The filter p(z) = z, which adds the residual. */
static rfks_status expand_unfiltered(solver *s) {
    subspace *v = &s->space;
    double norm;
    if (!s->residual_formed)
        TRY(subspace_residual(v, ritz_vector(v, 0), s->theta, &norm));
    s->filter.degree = 0;
    for (int part = 0; part < subspace_width(v, s->theta); part++) {
        TRY(subspace_copy(v, v->scratch + RESIDUAL + part, v->v + v->size));
        TRY(subspace_append(v, NULL));
    }
    return RFKS_OK;
}

/* Adds p(A) x - x, which spans the same as p(A) x and needs only a few correct digits. */
static rfks_status expand_by_correction(solver *s, const cplx *y) {
    subspace *v = &s->space;
    double norm = s->residual;
    if (s->options->relax != RELAX_RITZ || !s->residual_formed)
        TRY(subspace_residual(v, y, s->theta, &norm));
    if (fp32_margin(&s->filter) < 1)
        TRY(prepare_filter(s, s->filter.scaled, false));
    return filter_into_basis(s, span(v->scratch + RESIDUAL, subspace_width(v, s->theta)), true,
                             1 / fmax(norm, DBL_MIN));
}

static void plan(solver *s, bool plain) {
    filter_state *f = &s->filter;
    const subspace *v = &s->space;
    if (f->fixed)
        return;
    /* FKS takes its one filter from the survey. Ours keeps it only while the target is outside. */
    if (s->options->method == METHOD_FKS && f->degree == 0 && s->result->iterations == 1) {
        cplx values[SURVEY_MAX_STEPS];
        for (int i = 0; i < f->far.count; i++)
            values[i] = f->far.values[i] + f->far_shift;
        plan_filter(s, values, f->far.count, plain);
    } else {
        plan_filter(s, v->values + v->locked, subspace_active(v), plain);
    }
    f->fixed = s->options->method == METHOD_FKS && f->degree > 0;
}

/* Arnoldi-Chebyshev (Saad, 1984): filter the Ritz vector, and run Arnoldi from it. */
static rfks_status arnoldi_chebyshev_cycle(solver *s) {
    subspace *v = &s->space;
    if (subspace_active(v) > 1) {
        plan(s, true);
        int count = s->options->restart_from == RESTART_RITZ ? 1 : solver_remaining(s);
        if (s->filter.degree == 0) {
            TRY(subspace_collapse(v, count));
        } else {
            TRY(subspace_sum_ritz_vectors(v, count));
            TRY(filter_into_basis(s, column(v->scratch + SPARE), false, 1));
        }
    }
    return krylov_fill(s);
}

rfks_status expand(solver *s) {
    const rfks_options *o = s->options;
    subspace *v = &s->space;
    filter_state *f = &s->filter;
    if (s->unfiltered)
        return krylov_schur_cycle(s);
    if (o->method == METHOD_AC)
        return arnoldi_chebyshev_cycle(s);
    if (v->size >= v->capacity && subspace_active(v) > thick_restart_size(s) + 1)
        return restart(s);
    if (v->size > v->capacity)
        return subspace_collapse(v, 1);

    bool plain = o->relax < RELAX_RITZ;
    if (!o->paper && f->fixed && ellipse_level(&f->ellipse, s->theta) < f->ellipse.level &&
        s->residual < 1e-3 * f->ellipse.level)
        f->fixed = false;
    TRY(enter_phase(s, TIME_DENSE));
    plan(s, plain);
    cplx *y = s->space.z;
    TRY(relaxation_vector(s, y));
    TRY(enter_phase(s, TIME_SUBSPACE));
    if (f->degree == 0)
        return expand_unfiltered(s);
    /* A Ritz value that stays in the lead with a residual wider than the gap is spurious. Adding
     * p(A) x would not dislodge it, so that takes the place of x; a true one would survive this. */
    bool spurious = s->stalled % 3 == 2 && s->residual > f->gap && !f->scaled && !s->be->pencil &&
                    o->restart_from == RESTART_THICK && subspace_active(v) > 4;
    if (!plain && !o->paper && !spurious)
        return expand_by_correction(s, y);
    int width = plain ? 1 : subspace_width(v, s->theta);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), y, width, 0, v->scratch + SPARE));
    if (spurious)
        TRY(subspace_purge(v));
    return filter_into_basis(s, span(v->scratch + SPARE, width), false, 1);
}
