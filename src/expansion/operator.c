#include "expansion/operator.h"

#include "backend/lanes.h"

/* What violates the constraints is put this share of the norm from the shift. For diffusion that is
 * near the middle of the spectrum, where it costs nothing. */
static const double DAMPING_SHARE = 0.4;
/* The shares of the gap by which an exact filter may move a value: by its projections, and by its
 * inverse of B. The evidence loses that much of the gap. The second is never above the third. */
static const double DRIFT_SHARE = 0.25, MASS_DRIFT_SHARE = 0.3, MOST_MASS_DRIFT = 0.05;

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
    const filter_setup setup = {scaled ? s->problem->row_factors : NULL,
                                f->unit,
                                single,
                                f->drift,
                                f->mass_drift,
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

rfks_status prepare_exact_filter(solver *s, double gap, double distance) {
    filter_operator *f = &s->filter;
    gap = fmax(gap, FLOOR_FACTOR * rounding_level(s));
    f->mass_drift = fmin(MASS_DRIFT_SHARE * gap / distance, MOST_MASS_DRIFT);
    f->drift = DRIFT_SHARE * gap;
    return set_up(s, false, f->single);
}

rfks_status restore_filter(solver *s, filter_operator earlier) {
    s->filter = earlier;
    return set_up(s, earlier.scaled, earlier.single);
}

double near_factor(const solver *s) {
    return s->filter.factor * (filter_has_mass(s) ? s->problem->mass_typical : 1);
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
