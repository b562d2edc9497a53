#include "expansion/operator.h"

#include "backend/lanes.h"

static rfks_status set_up(solver *s, bool scaled, bool single) {
    filter_operator *f = &s->filter;
    const matrix_profile *profile = &s->problem->profile;
    timer phase = s->phase;
    enter_phase(s, TIME_SETUP);
    double norm = scaled ? profile->typical_norm : solver_norm(s);
    f->unit = isnormal(norm) ? ldexp(1, -ilogb(norm)) : 1;
    f->factor = scaled ? s->problem->typical_factor : 1;
    f->scaled = scaled;
    f->damping =
        (s->space.wanted.which == WHICH_SR ? -1 : 1) * DAMPING_SHARE * (norm > 0 ? norm : 1);
    const filter_setup setup = {scaled ? s->problem->row_factors : NULL, f->unit, single, f->drift,
                                f->damping};
    TRY(s->be->table->prepare_filter(s->be, &setup));
    f->single = single && s->be->single;
    enter_phase(s, phase);
    return RFKS_OK;
}

rfks_status prepare_filter(solver *s, bool scaled, bool single) {
    const filter_operator *f = &s->filter;
    return f->unit != 0 && f->scaled == scaled && f->single == single ? RFKS_OK
                                                                      : set_up(s, scaled, single);
}

rfks_status limit_drift(solver *s, double drift) {
    if (!s->be->multipliers)
        return RFKS_OK;
    s->filter.drift = fmax(drift, FLOOR_FACTOR * rounding_level(s));
    return set_up(s, false, s->options->fp32);
}

rfks_status restore_filter(solver *s, filter_operator earlier) {
    s->filter = earlier;
    return set_up(s, earlier.scaled, earlier.single);
}

double near_factor(const solver *s) {
    return s->filter.factor * (s->be->pencil ? s->problem->mass_typical : 1);
}

cplx near_image(const solver *s, cplx theta, cplx z) {
    return filter_is_polynomial(s) ? z : theta + near_factor(s) * (z - theta);
}

rfks_status run_filter(solver *s, const filter_call *call, column_set x, int to) {
    s->space.matvecs += (int64_t)call->degree * x.count;
    charge(s, s->be->step_cost * call->degree * x.count);
    enter_phase(s, TIME_FILTER);
    TRY(s->be->table->filter(s->be, call, x, span(to, x.count)));
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}

rfks_status run_filter_block(solver *s, const filter_block *block) {
    double reads = 0;
    for (int j = 0; j < block->count; j++)
        s->space.matvecs += (int64_t)block->calls[j].degree * block->widths[j];
    enter_phase(s, TIME_FILTER);
    TRY(filter_in_blocks(s->be, block, &reads));
    charge(s, reads);
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}
