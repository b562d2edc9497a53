#include "evidence/transform.h"
#include "expansion/plan.h"

/* At the geometric mean of the gap and the spectrum's length from the edge, Arnoldi's process would
 * work equally well at both ends. The near end has few values and is the easier, so the pole stands
 * the first number of times as far out. It also stands at least the second number of times as far
 * out as any locked value, so that the solves see nothing within the rest of that distance. */
static const double BEYOND_MEAN = 1.6, CLEARANCE = 4;
/* Beside a flat spectrum, twice the distance makes the solves sqrt(2) times as fast. While it gains
 * more than this, the spectrum's height is in their way, and the pole moves out. */
static const double TALL_GAIN = 1.55;
/* Ritz values lie inside the spectrum, so the ellipse is this much longer. */
static const double FAR_MARGIN = 0.02;
/* If a solve stalls, the pole moves out by this factor, which makes pole B - A more definite. Past
 * the second number times the norm it is as definite as B is. */
static const double RETREAT = 6, FARTHEST = 100;
/* The projections within a solve may disturb A by this share of the pole's distance. */
static const double DRIFT_SHARE = 0.1;
/* A filter damps by e to the first power beyond what is needed, so that it is the last. One that
 * gains less than the second has stalled. */
static const double OVERSHOOT = 1, LEAST_GAIN = 0.7;
enum { RESIDUAL_READS = 60 }; /* of one column, for two products and their sums */

static double pole_of(const transform *t) {
    return t->origin + t->offset;
}

/* Surveys pole B - A in the free columns of V, and fits the solves' ellipse around what it sees. */
static rfks_status place_pole(transform *t, double distance) {
    solver *s = t->s;
    subspace *v = &s->space;
    spectrum_end which = v->wanted.which;
    survey seen;
    t->offset = which == WHICH_SR ? -distance : distance;
    t->lever = distance / t->gap;
    t->plan->theta = pole_of(t);
    v->size = v->locked;
    TRY(limit_drift(s, DRIFT_SHARE * distance));
    TRY(subspace_draw(v));
    TRY(survey_spectrum(s->be,
                        (survey_request){which, s->filter.unit, pole_of(t),
                                         span(v->v + v->size, v->ld - v->size), SURVEY_MAX_STEPS,
                                         0},
                        &seen));
    v->matvecs += seen.count;
    charge(s, seen.count * s->be->step_cost);
    cplx points[SURVEY_MAX_STEPS + 2], last = seen.values[seen.count - 1];
    for (int i = 0; i < seen.count; i++)
        points[i] =
            pole_of(t) + CMPLX(creal(seen.values[i]), HEIGHT_MARGIN * cimag(seen.values[i]));
    points[seen.count] = pole_of(t) + last * (1 + FAR_MARGIN + seen.slack / cabs(last));
    points[seen.count + 1] = pole_of(t) - (1 - 1 / CLEARANCE) * t->offset * near_factor(s);
    t->rate =
        ellipse_fit(points, seen.count + 2,
                    (ellipse_goal){which, subspace_real(v), pole_of(t), false}, &t->plan->ellipse);
    return RFKS_OK;
}

static bool is_farthest(const transform *t) {
    return !(fabs(t->offset) < FARTHEST * solver_norm(t->s) / t->s->be->mass_floor);
}

static rfks_status choose(transform *t, const cplx *next, int count) {
    solver *s = t->s;
    const subspace *v = &s->space;
    /* Scaled rows speed up the solves, but F still has the stiff eigenvalues that they hide. */
    double diameter = s->filter.scaled ? solver_norm(s) : t->plan->far.diameter;
    double length = fmax(diameter / s->be->mass_floor, t->gap);
    double distance = BEYOND_MEAN * sqrt(t->gap * length), rate = 0;
    for (int j = 0; j < v->locked; j++)
        distance = fmax(distance, CLEARANCE * fabs(creal(v->values[j]) - t->origin));
    if (count > 0)
        distance = fmax(distance, fabs(cimag(next[0])));
    t->degree = 1;
    t->weight = sqrt(s->be->mass_floor);
    TRY(place_pole(t, distance));
    while (!(t->plan->far.flat && t->rate > 0) && !(t->rate < TALL_GAIN * rate) &&
           !is_farthest(t)) {
        rate = t->rate;
        TRY(place_pole(t, 2 * fabs(t->offset)));
    }
    return RFKS_OK;
}

/* RESIDUAL = B x - (pole B - A) u / offset, less any gradient. */
static rfks_status form_residual(const transform *t, int bx, int u, double *norm) {
    solver *s = t->s;
    backend *be = s->be;
    int r = s->space.scratch + RESIDUAL;
    s->space.matvecs++;
    charge(s, RESIDUAL_READS + 2 * be->confine_cost);
    TRY(confine(be, column(u)));
    TRY(be->table->apply(be, OPERATOR_A, u, r));
    TRY(be->table->apply(be, OPERATOR_B, u, r + 1));
    TRY(be->table->combine(be, column(r + 1), &(cplx){-pole_of(t) / t->offset}, 1 / t->offset,
                           column(r)));
    TRY(be->table->combine(be, column(bx), &(cplx){1}, 1, column(r)));
    TRY(confine(be, column(r)));
    return subspace_norm(&s->space, column(r), norm);
}

/* Iterative refinement. The correction form of the filter is Chebyshev's iteration: from the source
 * r it gives about (pole B - A)^-1 r / unit. A residual at rounding level is not counted, since
 * every method leaves that much. */
static rfks_status apply(transform *t, int from, int to, double wanted, double *error) {
    solver *s = t->s;
    subspace *v = &s->space;
    filter_plan *f = t->plan;
    int r = v->scratch + RESIDUAL, change = v->scratch + SPARE, bx = from - v->v + v->u;
    double norm, floor = FLOOR_FACTOR * (rounding_level(s) + DBL_EPSILON * fabs(pole_of(t))) /
                         fabs(t->offset);
    *error = INFINITY;
    TRY(subspace_copy(v, bx, r));
    TRY(subspace_norm(v, column(r), &norm));
    wanted = fmax(wanted * t->weight, floor);
    for (int round = 0; round == 0 || norm > wanted; round++) {
        double before = norm, needed = fmax(log(norm / wanted), LEAST_GAIN) + OVERSHOOT;
        double degree = ceil(needed / ceil(needed / FP32_DAMPING) / t->rate);
        if (!(t->rate > 0 && degree < MAX_DEGREE))
            return RFKS_OK;
        f->degree = (int)degree;
        chebyshev_steps(&f->ellipse, f->theta, s->filter.unit, f->degree, f->steps);
        TRY(run_filter(s, &(filter_call){f->steps, f->degree, true, 1 / norm}, column(r), change));
        TRY(s->be->table->combine(s->be, column(change), &(cplx){t->offset * s->filter.unit * norm},
                                  round > 0, column(to)));
        TRY(form_residual(t, bx, to, &norm));
        if (!(norm <= fmax(wanted, before * exp(-LEAST_GAIN))))
            return RFKS_OK;
    }
    *error = norm > floor ? norm / t->weight : 0;
    return RFKS_OK;
}

static rfks_status retreat(transform *t, bool *changed) {
    return (*changed = !is_farthest(t)) ? place_pole(t, RETREAT * fabs(t->offset)) : RFKS_OK;
}

static response respond(const transform *t, cplx z) {
    cplx value = t->offset / (pole_of(t) - z);
    return (response){value, cabs(value)};
}

static void preimages(const transform *t, cplx w, cplx *roots) {
    roots[0] = pole_of(t) - t->offset / (cabs(w) < DBL_EPSILON ? DBL_EPSILON : w);
}

static double slope(const transform *t, cplx z) {
    return fabs(t->offset) / abs2(pole_of(t) - z);
}

const transform_table resolvent_transform = {choose, apply, retreat, respond, preimages, slope};
