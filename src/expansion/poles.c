#include "expansion/poles.h"

#include "factor/radius.h"

/* The wanted values of a discretised PDE are near 0, and far smaller than its entries. But 0 itself
 * is often an eigenvalue, so the first pole is this share of a typical row away; no round number.
 */
static const double FIRST_OFFSET = 1.37e-7;
static const double SLOW_OFFSET = 0.137;       /* the same, of a stiff structure's slow modes */
static const double H_NOISE = 4 * DBL_EPSILON; /* relative to its norm */
/* Eigenvalues can be told apart up to this many times the base's clearance away; with inexact
 * solves, up to where their errors are the second share of what T shows there. */
static const double EXACT_RANGE = 1e11, NOISY_RANGE = 1e-3;
/* The same where the velocities are weighed for the base. That magnifies the infinite eigenvalues
 * of multipliers, which rounding splits by its square root. */
static const double STIFF_RANGE = 1e5;
/* Real factors cost a third of complex ones, and their solves half. */
static const double REAL_PRICE = 0.67;
/* A pole nearer to 0 than this says nothing of the size of the wanted values. */
static const double LEAST_WEIGHT = 1e-4;
/* The spacing of the spectrum near a point is its distance to the Ritz value of this rank. */
enum { SPACING_RANK = 3 };
/* The pole stands off from its point by this many spacings, on the side where no value should be.
 */
static const double STAND_OFF = 0.9;
/* For one small spot it comes closer, down to this share: nearer still would cost digits. */
static const double CLOSEST = 0.03;
/* A point whose height is below this many spacings is served as well by a real pole. */
static const double NEARLY_REAL = 0.7;
/* A batch of solves deflates about this many of the nearest values, so they do not hold it back. */
enum { DEFLATED = 10 };
/* A shift that is an eigenvalue moves by steps that grow by this factor, until they are as large as
 * a typical row. */
static const double STEP_GROWTH = 300;
enum { MOST_MOVES = 5 };
/* Where the horizon cannot be measured, solves lose digits like a power of the pole. One
 * beyond this share of the largest ratio is measured, and retreats by this factor while its error
 * is above this. Nothing can be resolved out there. */
static const double FAR_POLE = 0.3, RETREAT = 4, FAR_ERROR = 1e-6;

/* With a B that is not diagonal, finite values can lie several times above the largest ratio.
 * Rounding splits an infinite one of index p only to about eps^(-1/p) times that. */
static const double SURELY_FINITE = 10;

cplx first_base(const solver *s) {
    const selection wanted = s->space.wanted;
    const working_problem *p = s->problem;
    if (wanted.which == WHICH_SM && wanted.center != 0)
        return wanted.center;
    return (wanted.which == WHICH_SR ? -1 : 1) *
           (p->slow_scale > 0 ? SLOW_OFFSET * p->slow_scale : FIRST_OFFSET * p->typical_ratio);
}

double pole_price(const solver *s, cplx pole) {
    const lu_cost cost = s->shifted.family->cost;
    int width = subspace_width(&s->space, pole);
    double step = cost.solve_time + 2 * arnoldi_step_reads(s) * s->be->read_time;
    return cost.factor_time / step * (subspace_real(&s->space) && width == 1 ? REAL_PRICE : 1);
}

double velocity_weight(const solver *s, double size, bool near_only) {
    const working_problem *p = s->problem;
    bool follows = p->slow_scale > 0 ? size > p->slow_scale
                                     : near_only && p->velocities && size < p->matched_size &&
                                           size > LEAST_WEIGHT * p->matched_size;
    return follows ? ldexp(1, ilogb(size / p->matched_size)) : 1;
}

double base_clearance(const subspace *v) {
    double largest = DBL_MIN;
    for (int j = 0; j < v->size; j++)
        largest = fmax(largest, dense_norm(v->size + 1, &AT(v->h, v->ld, 0, j)));
    return 1 / largest;
}

static double noise_in_t(const solver *s) {
    return fmax(s->shifted.noise, s->basis_noise);
}

double relative_noise(const solver *s) {
    return fmax(H_NOISE, noise_in_t(s));
}

double relative_range(const solver *s) {
    double range = s->problem->slow_scale > 0 ? STIFF_RANGE : EXACT_RANGE;
    return 1 / fmax(1 / range, noise_in_t(s) / NOISY_RANGE);
}

double inverted_noise(const solver *s, cplx value) {
    return relative_noise(s) * subspace_stretch(&s->space, value) / base_clearance(&s->space);
}

/* The distance from z to its nearest active Ritz value but `rank`, or to the farthest finite one.
 */
static double distance_of_rank(const solver *s, cplx z, int rank) {
    const subspace *v = &s->space;
    double nearest[DEFLATED + 1] = {0};
    int count = 0;
    for (int i = v->locked; i < v->size; i++) {
        double distance = cabs(v->values[i] - z);
        if (cabs(v->values[i]) > s->horizon || (count > rank && distance >= nearest[rank]))
            continue;
        int place = MIN(count, rank);
        for (count = place + 1; place > 0 && nearest[place - 1] > distance; place--)
            nearest[place] = nearest[place - 1];
        nearest[place] = distance;
    }
    return count ? nearest[count - 1] : 0;
}

cplx pole_for(const solver *s, cplx z, double extent) {
    const subspace *v = &s->space;
    double spacing = fmax(distance_of_rank(s, z, SPACING_RANK), base_clearance(v));
    spacing = fmin(spacing, fmax(2 * extent, CLOSEST * spacing));
    cplx pole = z + STAND_OFF * spacing * outward(v->wanted, z);
    if (!subspace_real(v))
        return pole;
    double height = fabs(cimag(pole));
    if (height < NEARLY_REAL * spacing)
        return creal(pole) + height * creal(outward(v->wanted, creal(z)));
    return CMPLX(creal(pole), height);
}

double pole_rate(const solver *s, cplx pole, cplx z) {
    if (subspace_real(&s->space))
        z = CMPLX(creal(z), fabs(cimag(z)));
    return log(distance_of_rank(s, pole, DEFLATED) / cabs(pole - z));
}

cplx step_outward(const subspace *v, cplx z, double distance) {
    cplx direction = outward(v->wanted, z);
    return z + distance * (subspace_real(v) ? copysign(1, creal(direction)) : direction);
}

static rfks_status factorize(solver *s, pole_slot slot, cplx pole, bool measured, double *error) {
    shifted_solver *shifted = &s->shifted;
    timer phase = s->phase;
    s->result->factorizations++;
    spend(s, shifted->family->cost.factor_time);
    enter_phase(s, TIME_FILTER);
    TRY(shifted_set(shifted, slot, pole, measured, error));
    enter_phase(s, phase);
    return RFKS_OK;
}

static rfks_status accept_pole(solver *s, double error) {
    shifted_solver *shifted = &s->shifted;
    shifted->noise = shifted->family->inexact ? fmax(shifted->noise, error) : 0;
    return RFKS_OK;
}

rfks_status set_pole(solver *s, pole_slot slot, cplx *pole) {
    double typical = fmax(problem_pole_scale(s->problem), cabs(*pole)), error;
    cplx wanted = *pole;
    for (int moves = 0; moves < MOST_MOVES; moves++) {
        TRY(factorize(s, slot, *pole, slot == BASE_POLE, &error));
        if (error < SINGULAR_ERROR)
            return accept_pole(s, error);
        *pole = step_outward(&s->space, wanted, FIRST_OFFSET * typical * pow(STEP_GROWTH, moves));
    }
    if (s->shifted.family->inexact)
        return FAIL(s->be->error, RFKS_ERROR_INPUT,
                    "%s has a relative error of %.1e at every shift near %.3g%+.3gi: the pencil is "
                    "singular, or that solver needs a tighter tolerance",
                    s->shifted.family->name, error, creal(wanted), cimag(wanted));
    s->ending.outcome = SINGULAR;
    return refuse_singular_pencil(s->be->error);
}

rfks_status set_far_pole(solver *s, cplx *pole) {
    for (double error;
         s->horizon_basis != HORIZON_KNOWN && cabs(*pole) > FAR_POLE * s->problem->largest_ratio;
         *pole /= RETREAT) {
        TRY(factorize(s, MOVING_POLE, *pole, true, &error));
        if (error < fmax(FAR_ERROR, RETREAT * s->shifted.noise))
            return accept_pole(s, error);
        if (isinf(error)) /* an eigenvalue */
            break;
        s->horizon = fmin(s->horizon, cabs(*pole));
    }
    return set_pole(s, MOVING_POLE, pole);
}

rfks_status measure_horizon(solver *s, pole_slot slot) {
    shifted_solver *shifted = &s->shifted;
    spectral_radius radius;
    timer phase = s->phase;
    enter_phase(s, TIME_FILTER);
    double weight = shifted->weight;
    shifted->weight = velocity_weight(s, s->problem->largest_ratio, false);
    TRY(measure_radius(
        &(radius_probe){s->be, shifted, slot, s->space.scratch, s->problem->largest_ratio},
        &radius));
    shifted->weight = weight;
    if (!radius.complete && s->problem->bound_radius)
        TRY(s->problem->bound_radius(s->problem, &radius));
    enter_phase(s, phase);
    s->result->factorizations += radius.factorizations;
    s->result->solves += radius.solves;
    spend(s, radius.factorizations * shifted->family->cost.factor_time +
                 radius.solves * shifted->family->cost.solve_time);
    s->horizon_basis = radius.complete ? HORIZON_KNOWN : HORIZON_UNMEASURABLE;
    s->horizon = radius.complete ? radius.inner : s->horizon;
    s->largest_value = radius.complete ? radius.growth : INFINITY;
    if (radius.complete)
        NOTE(s->options, s->result, "the finite eigenvalues lie within |lambda| = %.3g",
             radius.inner * s->problem->value_unit);
    else
        NOTE(s->options, s->result, "how far the finite eigenvalues go could not be measured");
    return RFKS_OK;
}

bool may_be_infinite(const solver *s, cplx value) {
    return s->horizon_basis != HORIZON_KNOWN &&
           cabs(value) > SURELY_FINITE * s->problem->largest_ratio;
}

void take_as_infinite(solver *s, cplx value) {
    s->horizon = fmax(cabs(value) / 2, SURELY_FINITE * s->problem->largest_ratio);
}

rfks_status solve_shifted(solver *s, pole_slot slot, column_set x, int to, bool whole) {
    solve_report report = {0};
    timer phase = s->phase;
    s->result->solves++;
    charge(s, arnoldi_step_reads(s) * x.count);
    enter_phase(s, TIME_FILTER);
    TRY(shifted_apply(&s->shifted, s->be, slot, x, span(to, x.count), whole, &report));
    spend(s, report.work);
    enter_phase(s, phase);
    return RFKS_OK;
}
