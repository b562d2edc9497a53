/* The operator that the filter runs on: its scaling, its precision, and a survey of its spectrum.
 */
#include "solver/state.h"

rfks_status prepare_filter(solver *s, bool scaled, bool single) {
    filter_state *f = &s->filter;
    const matrix_profile *profile = &s->problem->profile;
    if (f->unit != 0 && f->scaled == scaled && f->single == single)
        return RFKS_OK;
    timer phase = s->phase;
    TRY(enter_phase(s, TIME_SETUP));
    double norm = scaled ? profile->typical_norm : profile->norm;
    if (norm == 0) { /* one product shows the scale of a matrix that we cannot look into */
        subspace *v = &s->space;
        double length;
        TRY(s->be->table->fill(s->be, v->scratch, 0, 1, ++v->seed));
        TRY(s->be->table->apply(s->be, OPERATOR_A, v->scratch, v->scratch + 1));
        TRY(subspace_norm(v, column(v->scratch), &length));
        TRY(subspace_norm(v, column(v->scratch + 1), &norm));
        v->matvecs++;
        v->norm_seen = fmax(v->norm_seen, norm /= length);
    }
    f->unit = isnormal(norm) ? ldexp(1, -ilogb(norm)) : 1;
    f->factor = !scaled ? 1 : f->scaled ? f->factor : s->problem->typical_factor;
    f->scaled = scaled;
    const filter_setup setup = {scaled ? s->problem->row_factors : NULL, f->unit, single};
    TRY(s->be->table->prepare_filter(s->be, &setup));
    s->search.tracer.unit = f->unit;
    s->search.tracer.row_factor = f->factor;
    f->single = single && s->be->single;
    return enter_phase(s, phase);
}

rfks_status survey_filter(solver *s, int steps, int vectors) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    const matrix_profile *profile = &s->problem->profile;
    f->far_shift = s->be->pencil ? 0 : fmin(fmax(0, profile->left), profile->right);
    int free_columns = v->size ? v->ld - v->size : 2 * v->ld; /* W too, while it is empty */
    const survey_request request = {v->which,     f->unit,
                                    f->far_shift, span(v->v + v->size, free_columns),
                                    steps,        MIN(vectors, v->capacity / 4 + 1)};
    TRY(survey_spectrum(s->be, request, &f->far));
    v->matvecs += f->far.count;
    return RFKS_OK;
}

rfks_status drop_scaling(solver *s, bool single) {
    TRY(prepare_filter(s, false, single));
    TRY(subspace_draw(&s->space));
    return survey_filter(s, 0, 0);
}

double fp32_margin(const filter_state *f) {
    return f->single && f->gap > 0 ? f->gap * f->factor * f->unit / (2 * FLT_EPSILON) : INFINITY;
}

rfks_status run_filter(solver *s, const filter_call *call, column_set x, int to) {
    s->space.matvecs += (int64_t)call->degree * x.count;
    TRY(enter_phase(s, TIME_FILTER));
    TRY(s->be->table->filter(s->be, call, x, span(to, x.count)));
    return enter_phase(s, TIME_SUBSPACE);
}
