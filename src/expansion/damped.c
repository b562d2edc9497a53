#include "expansion/damped.h"

/* The test solves for a random vector, to this residual and in at most this many steps. */
static const double TEST_ACCURACY = 1e-3;
enum { TEST_STEPS = 12 };
/* In digits for each step. Factors that gain the first need no more damping. With less than the
 * second they are unstable. */
static const double GOOD_RATE = 0.2;
static const double LEAST_RATE = 0.05;
/* The damping changes by this factor from one try to the next. */
static const double DAMPING_STEP = 2;
enum { MOST_TRIES = 12 };
/* One cycle in FP32 gains no more than the first. It aims at the second at least, and has stalled
 * if it leaves more than the third. */
static const double CYCLE_GAIN = 3e-5;
static const double LEAST_AIM = 0.2, STALLED_SHARE = 0.6;
/* A residual within this factor of the wanted one is not worth another cycle. */
static const double CLOSE_ENOUGH = 2;
/* Reads of a column, for each lane, in forming a residual from its two products. */
enum { RESIDUAL_READS = 20 };

rfks_status damped_open(solver *s, damped_solver *d) {
    linear_family *family = s->shifted.family;
    *d = (damped_solver){s, .side = s->space.wanted.which == WHICH_SR ? -1 : 1};
    TRY(family->open(family, &d->preconditioner));
    TRY(gmres_open(d->preconditioner, &d->gmres));
    return space_reserve(&d->preconditioner->space, BUNDLE_LANES, COUNT(d->bundles), d->bundles);
}

void damped_free(damped_solver *d) {
    linear_free(d->preconditioner);
}

rfks_status damped_weigh(const damped_solver *d, column_set x) {
    backend *be = d->s->be;
    for (int j = 0; j < x.count; j++)
        TRY(linear_weigh(d->preconditioner, be->table->sparse->column(be, x.first + j)));
    return RFKS_OK;
}

static rfks_status measure(backend *be, column_set x, double *norms) {
    cplx gram[BUNDLE_LANES * BUNDLE_LANES];
    TRY(be->table->project(be, x, x, gram));
    for (int j = 0; j < x.count; j++)
        norms[j] = sqrt(creal(AT(gram, x.count, j, j)));
    return RFKS_OK;
}

/* The columns go into FP32 divided by `size`, for its range. Lanes without one are zero. */
static rfks_status run_cycle(damped_solver *d, column_set b, double size, solve_request q, int to,
                             double *error) {
    solver *s = d->s;
    backend *be = s->be;
    const sparse_table *t = be->table->sparse;
    solve_report report = {0};
    timer phase = s->phase;
    enter_phase(s, TIME_FILTER);
    for (int l = 0; l < BUNDLE_LANES; l++)
        TRY(t->transfer(be, be->rows, whole_lane(t->column(be, b.first + l % b.count)),
                        l < b.count ? 1 / size : 0,
                        (lane_view){d->bundles[0], BUNDLE_LANES, l, true}));
    TRY(linear_solve(&d->gmres.base, q, d->bundles[0], d->bundles[1], &report));
    for (int l = 0; l < b.count; l++)
        TRY(t->transfer(be, be->rows, (lane_view){d->bundles[1], BUNDLE_LANES, l, true}, size,
                        whole_lane(t->column(be, to + l))));
    enter_phase(s, phase);
    s->space.matvecs += (int64_t)d->gmres.steps * b.count;
    spend(s, report.work);
    *error = report.error;
    return RFKS_OK;
}

static double largest(const double *norms, int count) {
    double most = 0;
    for (int j = 0; j < count; j++)
        most = isnan(norms[j]) ? INFINITY : fmax(most, norms[j]);
    return most;
}

rfks_status damped_solve_roughly(damped_solver *d, column_set b, const cplx *shifts,
                                 double accuracy) {
    backend *be = d->s->be;
    lane_weight offsets = all_lanes(0);
    double norms[BUNDLE_LANES], error;
    TRY(measure(be, b, norms));
    for (int l = 0, width; l < b.count; l += width) {
        cplx shift = shifts ? shifts[l] : d->shift;
        width = cimag(shift) != 0 ? 2 : 1;
        for (int part = 0; part < width; part++) {
            offsets.direct[l + part] = creal(shift) - d->shift;
            offsets.cross[l + part] = part ? cimag(shift) : -cimag(shift);
        }
    }
    return run_cycle(d, b, fmax(largest(norms, b.count), DBL_MIN),
                     (solve_request){BUNDLE_LANES, false, accuracy, shifts ? &offsets : NULL},
                     b.first, &error);
}

/* r = b - W (shift B - A) x, and B x in the columns from bx. */
static rfks_status form_residuals(damped_solver *d, int b, column_set x, int bx, column_set r) {
    solver *s = d->s;
    backend *be = s->be;
    TRY(apply_each(be, OPERATOR_A, x, r.first));
    TRY(apply_each(be, OPERATOR_B, x, bx));
    for (int l = 0; l < x.count; l++) {
        TRY(be->table->combine(be, column(bx + l), &(cplx){-d->shift}, 1, column(r.first + l)));
        TRY(damped_weigh(d, column(r.first + l)));
        TRY(be->table->combine(be, column(b + l), &(cplx){1}, 1, column(r.first + l)));
    }
    s->space.matvecs += x.count;
    spend(s, s->shifted.family->cost.solve_time);
    charge(s, RESIDUAL_READS * x.count);
    return RFKS_OK;
}

rfks_status damped_solve_closely(damped_solver *d, int b, double wanted, int to, double *error) {
    backend *be = d->s->be;
    const column_set x = span(d->s->space.block, BUNDLE_LANES), r = damped_residuals(d);
    double worst = 1, before = INFINITY, estimate, errors[BUNDLE_LANES];
    for (int round = 0;
         round == 0 || (worst > CLOSE_ENOUGH * wanted && worst < STALLED_SHARE * before); round++) {
        double cycles = fmax(1, ceil(log(CLOSE_ENOUGH * wanted / worst) / log(CYCLE_GAIN)));
        const solve_request q = {
            BUNDLE_LANES,
            .accuracy = fmin(fmax(pow(wanted / worst, 1 / cycles), CYCLE_GAIN), LEAST_AIM)};
        TRY(run_cycle(d, round ? r : span(b, x.count), worst, q, round ? r.first : x.first,
                      &estimate));
        for (int l = 0; round > 0 && l < x.count; l++)
            TRY(be->table->combine(be, column(r.first + l), &(cplx){1}, 1, column(x.first + l)));
        TRY(form_residuals(d, b, x, to, r));
        TRY(measure(be, r, errors));
        before = worst;
        *error = worst = largest(errors, r.count);
    }
    return damped_weigh(d, span(to, x.count));
}

static rfks_status measure_rate(damped_solver *d, linear_solver *inner, double *rate) {
    subspace *v = &d->s->space;
    double error;
    d->gmres.base.inner = inner;
    d->gmres.most_steps = TEST_STEPS;
    TRY(v->be->table->fill(v->be, v->block, 0, 1, 0));
    TRY(run_cycle(d, column(v->block), 1, (solve_request){BUNDLE_LANES, .accuracy = TEST_ACCURACY},
                  v->block, &error));
    d->gmres.most_steps = GMRES_STEPS;
    *rate = -log10(fmax(error, FLT_EPSILON)) / MAX(d->gmres.steps, 1);
    *rate = *rate >= LEAST_RATE ? *rate : 0;
    return RFKS_OK;
}

/* A wrapper rests on a guess at what the unknowns are, so it is used only if it helps. */
rfks_status damped_place(damped_solver *d, double shift) {
    solver *s = d->s;
    linear_solver *best = d->preconditioner;
    bool singular;
    timer phase = s->phase;
    enter_phase(s, TIME_SETUP);
    TRY(linear_set_shift(d->preconditioner, d->shift = shift, &singular));
    enter_phase(s, phase);
    spend(s, s->shifted.family->cost.factor_time);
    d->rate = 0;
    for (linear_solver *inner = best; inner && !singular && d->rate < GOOD_RATE;
         inner = inner->inner) {
        double rate;
        TRY(measure_rate(d, inner, &rate));
        best = rate > d->rate ? inner : best;
        d->rate = fmax(d->rate, rate);
    }
    d->gmres.base.inner = best;
    return RFKS_OK;
}

/* The search takes about distance / rate steps. So good factors come nearer while they stay good,
 * and others move out while that ratio falls. */
rfks_status damped_settle(damped_solver *d, double origin, double distance, double least) {
    TRY(damped_place(d, origin + d->side * distance));
    bool inwards = d->rate >= GOOD_RATE;
    for (int tries = 1;
         tries < MOST_TRIES && (inwards ? distance / DAMPING_STEP >= least : d->rate < GOOD_RATE);
         tries++) {
        double rate = d->rate, next = inwards ? distance / DAMPING_STEP : distance * DAMPING_STEP;
        TRY(damped_place(d, origin + d->side * next));
        if (inwards ? d->rate < GOOD_RATE : d->rate / next < rate / distance && d->rate < GOOD_RATE)
            return damped_place(d, origin + d->side * distance);
        distance = next;
    }
    return RFKS_OK;
}
