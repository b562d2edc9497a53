#include "expansion/filtered.h"

rfks_status filtered_begin(solver *s) {
    const rfks_options *o = s->options;
    TRY(subspace_reserve(&s->space, o->restart ? o->restart : usual_capacity(s)));
    return prepare_filter(s, o->scaling && s->problem->row_factors, o->fp32);
}

rfks_status relaxation_vector(solver *s, int relax, cplx *y) {
    const weight_list *weights = &s->options->weights;
    int m = subspace_active(&s->space);
    if (relax >= RELAX_REFINED) {
        TRY(subspace_refine(&s->space));
        memcpy(y, s->space.refined, sizeof *y * (size_t)m);
        return RFKS_OK;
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

/* An overflow means that the ellipse missed something; at a lower degree that shows up as a Ritz
 * value, and corrects the next ellipse. */
rfks_status filter_into_basis(solver *s, filter_plan *f, column_set x, bool correction,
                              double scale) {
    subspace *v = &s->space;
    int size = v->size, degree = f->degree;
    chebyshev_steps(&f->ellipse, f->theta, s->filter.unit, degree, f->steps);
    for (bool finite = false; !finite; degree /= 2) {
        TRY(run_filter(s, &(filter_call){f->steps, degree, correction, scale}, x, v->v + size));
        TRY(subspace_append_block(v, x.count, degree > 1 ? &finite : NULL));
        finite |= degree <= 1;
    }
    return RFKS_OK;
}

rfks_status append_residual(solver *s) {
    subspace *v = &s->space;
    double norm;
    if (!s->target.residual_formed)
        TRY(subspace_residual(v, ritz_vector(v, 0), s->target.value, &norm));
    for (int part = 0; part < subspace_width(v, s->target.value); part++) {
        TRY(subspace_copy(v, v->scratch + RESIDUAL + part, v->v + v->size));
        TRY(subspace_append(v, NULL));
    }
    return RFKS_OK;
}

rfks_status filtered_renew(expansion *e, solver *s) {
    subspace *v = &s->space;
    (void)e;
    v->size = v->locked;
    v->factored = MIN(v->factored, v->locked);
    return subspace_append(v, NULL);
}

rfks_status filtered_restart(expansion *e, solver *s) {
    subspace *v = &s->space;
    int from = s->options->restart_from, keep = thick_restart_size(s);
    if (subspace_active(v) <=
        keep + 1) /* nothing to drop: use the columns that are kept for a pair */
        return v->size > v->capacity ? subspace_collapse(v, 1) : e->table->expand(e, s);
    if (from == RESTART_THICK)
        return subspace_truncate(v, keep);
    if (solver_tests_refined(s))
        subspace_adopt_refined(v);
    return subspace_collapse(v, from == RESTART_COMBINATION ? MAX(2, solver_remaining(s)) : 1);
}
