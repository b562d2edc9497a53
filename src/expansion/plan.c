#include "expansion/plan.h"

/* ---- Costs, in reads of one column; fitted to profiles of the CPU back end ---- */

static const double MEAN_FILL = 0.7;  /* of the basis, between two restarts */
static const double BASIS_PASSES = 9; /* over V or W, in one outer step */
static const double OTHER_READS = 10; /* its product, and work on single columns */
static const double DENSE_COST = 60;  /* of its small problems, per m^3; see host_reads */

static const double GEMM_SHARE = 0.12; /* of a pass, for the arithmetic on one column of a block */

double column_step_cost(const solver *s) {
    const backend *be = s->be;
    bool shared = solver_in_blocks(s) && be->block_lanes > 0;
    return shared ? fmin(be->step_cost, be->block_cost * be->planes / 4) : be->step_cost;
}

double outer_step_cost(const solver *s) {
    int width = solver_in_blocks(s) ? s->block.width : 1;
    double active = MEAN_FILL * (width > 1 ? active_room(s) : s->space.capacity);
    double m = active + (width > 1 ? s->space.locked : 0);
    double dense = host_reads(s, DENSE_COST * pow(active, 3));
    double confining = (s->be->pencil ? 3 : 2) * s->be->confine_cost * sqrt(width); /* V, W and U */
    double passes = BASIS_PASSES * (1.0 / width + (width > 1 ? GEMM_SHARE : 0));
    return (passes * m + OTHER_READS + (dense + confining) / width) / column_step_cost(s);
}

double fp32_margin(const solver *s, const filter_plan *f) {
    const filter_operator *o = &s->filter;
    return o->single && f->gap > 0 ? f->gap * o->factor * o->unit / (2 * FLT_EPSILON) : INFINITY;
}

/* With a margin above this, FP32 cannot be what holds the filter back. */
static const double FP32_BLAMELESS = 1e4;

bool fp32_may_be_to_blame(const solver *s, const filter_plan *f) {
    return fp32_margin(s, f) < FP32_BLAMELESS;
}

/* ---- The degree. Damping and growth are in powers of e. ---- */

/* Chebyshev polynomials start slowly, so each filter damps by this much at least, and by more when
 * outer steps are dear. */
static const double LEAST_DAMPING = 2.5, DAMPING_PER_COST = 1.5;
static const double BLOCK_DAMPING = 1.4; /* times as much, as the target gains most of its block */
static const double OVERSHOOT = 2;       /* past the aim, so that the last filter is the last */

/* Values outside the ellipse may grow faster than the target. Their vectors are in the basis and
 * are projected out again, but the errors in them are not: those of an active vector are large, and
 * those of a locked one are at the tolerance, or at what FP32 does to it. */
static const double ACTIVE_GROWTH = 5, LOCKED_GROWTH = 22, LOCKED_GROWTH_FP32 = 12;

/* A filter cannot be interrupted, so it takes at most this many modelled nanoseconds. */
static const double LONGEST_FILTER = 2e9;
enum { ALWAYS_ALLOWED_DEGREE = 200 };

/* How far the target, or any wanted vector of the block, is from its aim; in the target's damping.
 */
static double damping_left(const solver *s, const filter_plan *f, const cplx *values, double rate) {
    double left = OVERSHOOT + log(fmax(s->target.residual / s->target.aim, 1));
    for (int i = 1; i < MIN(f->followed, solver_remaining(s)); i++) {
        double own =
            log(ellipse_level(&f->ellipse, near_image(s, f->theta, values[i])) / f->ellipse.level);
        left = fmax(left, log(s->block.residuals[i] / s->target.aim) * rate / own);
    }
    return left;
}

/* On a tall spectrum the basis damps better than the ellipse does. Under constraints products are
 * dear, so there a filter is cut down to the cost of this many outer steps. */
static const double SHORT_FILTER = 2;

static double choose_degree(const solver *s, const filter_plan *f, double left, double rate) {
    double exponent = LEAST_DAMPING + DAMPING_PER_COST * log1p(rate * outer_step_cost(s));
    exponent = fmin(exponent, FP32_DAMPING) * (solver_in_blocks(s) ? BLOCK_DAMPING : 1);
    double most = s->be->multipliers && f->tall ? SHORT_FILTER * outer_step_cost(s) : INFINITY;
    return ceil(fmin(fmin(exponent, left) / rate, most));
}

static double allowed_growth(const solver *s, bool locked, double distance) {
    if (!filter_is_polynomial(s)) /* it has other eigenvectors, so a stall calls for less */
        return fmax(ACTIVE_GROWTH - floor(s->target.stalled / 2.0), 1);
    if (!locked || (!s->filter.single && s->be->drift == 0))
        return locked ? LOCKED_GROWTH : ACTIVE_GROWTH;
    /* The operator's errors turn a locked vector by this angle, out of what is projected out. */
    double error = s->be->drift > 0 ? s->be->drift : FLT_EPSILON / 2 / s->filter.unit;
    double angle = error / distance;
    return fmin(fmax(-1.5 * log(angle), ACTIVE_GROWTH), LOCKED_GROWTH_FP32);
}

int highest_degree(const solver *s, const filter_plan *f, const cplx *values, int inside_cut,
                   double most_growth) {
    const subspace *v = &s->space;
    double own = ellipse_level(&f->ellipse, f->theta), least = own;
    for (int i = 0; solver_in_blocks(s) && i < MIN(f->followed, inside_cut); i++)
        least = fmin(least, ellipse_level(&f->ellipse, near_image(s, f->theta, values[i])));
    double degree = LONGEST_FILTER / (s->be->step_cost * s->be->read_time);
    degree = fmin(fmax(degree, ALWAYS_ALLOWED_DEGREE), MAX_DEGREE);
    for (int i = -v->locked; i < inside_cut; i++) {
        cplx z = near_image(s, f->theta, i < 0 ? v->values[-1 - i] : values[i]);
        double growth = log(ellipse_level(&f->ellipse, z) / (i < 0 ? least : own));
        double allowed = fmin(allowed_growth(s, i < 0, cabs(z - f->theta)), most_growth);
        if (growth > 0)
            degree = fmin(degree, fmax(1, floor(allowed / growth)));
    }
    return (int)degree;
}

/* ---- The gap ---- */

/* The ellipse ends this many values past the wanted ones, or this many if they come in pairs: that
 * widens the gap, and the basis can deal with the few in between. */
enum { PAST_REAL = 3, PAST_PAIRS = 7 };
/* The Ritz value at the cut lags far behind in a young basis, so only this share of the distance to
 * it is believed; more if good start vectors have left smooth errors, and so true Ritz values. */
static const double YOUNG_TRUST = 0.125, WARM_TRUST = 0.7;
static const double FINEST_GAP = 0.3; /* in residuals: the target is not known any better */
static const double AFFORDABLE_DAMPING = 4, AFFORDABLE_DEGREE = 300;

/* The first Ritz value to be damped. A larger basis can leave more out of the ellipse. */
static int choose_cut(const solver *s, const cplx *values, int count) {
    const subspace *v = &s->space;
    bool thick = s->options->restart_from == RESTART_THICK && s->options->ellipse != ELLIPSE_PAPER;
    int width = subspace_width(v, values[0]),
        cut = MAX(wanted_in_view(s), MAX(width, s->block.count));
    int past = PAST_REAL + MAX(0, v->capacity - plain_capacity(s)) / 4;
    if (thick)
        cut = MIN(cut + (width == 2 ? PAST_PAIRS * past / PAST_REAL : past),
                  MAX(width, thick_restart_size(s) - 1));
    cut = MIN(cut, count - 1);
    while (cut < count &&
           subspace_merit(v, values[0]) - subspace_merit(v, values[cut]) <= tie_margin(s))
        cut++;
    return cut;
}

/* The gap at which a filter for a flat spectrum, with that damping, costs half an outer step. A
 * wider one would spend the time on outer steps. */
static double affordable_gap(const solver *s, const filter_plan *f) {
    if (!f->far.flat || f->tall)
        return INFINITY;
    double rate = AFFORDABLE_DAMPING / fmin(outer_step_cost(s), AFFORDABLE_DEGREE);
    return rate * rate * f->far.extent / near_factor(s);
}

/* With nothing in the basis but the target, the survey must say where the spectrum goes on. */
static double surveyed_gap(const solver *s, const filter_plan *f, double top) {
    for (int i = 2; s->options->restart_from == RESTART_THICK && i < f->far.count; i++) {
        double gap =
            top - subspace_merit(&s->space, f->far.values[i] / near_factor(s) + f->far_shift);
        if (gap > s->target.residual)
            return gap;
    }
    return s->target.residual;
}

/* How far from the target the damping begins: at the cut, unless something else knows better. */
static double choose_gap(const solver *s, const filter_plan *f, const cplx *values, int count,
                         int cut) {
    spectrum_end which = s->space.wanted.which;
    double top = score(which, values[0]), residual = s->target.residual;
    double gap = cut < count ? top - score(which, values[cut]) : surveyed_gap(s, f, top);
    if (s->options->restart_from == RESTART_THICK) {
        bool young = count < thick_restart_size(s);
        if (young)
            gap = fmin(gap, fmax(residual, gap * (s->guide.warm ? WARM_TRUST : YOUNG_TRUST)));
        gap = fmax(gap, FINEST_GAP * residual);
        if (young)
            gap = fmax(fmin(gap, affordable_gap(s, f)), s->guide.known_gap);
    }
    return which == WHICH_LM ? fmin(gap, top) : gap;
}

/* ---- Whether a filter is the right tool ---- */

static const double TALL_LOSS = 3; /* of rate, against a flat spectrum of the same size */
enum { USEFUL_DEGREE = 10 };       /* a cap below this leaves nothing of the filter's advantage */

/* On a tall spectrum the damping falls from the square root of the relative gap towards the gap
 * itself. A larger basis wins some of that back. Arnoldi's process adapts to single eigenvalues and
 * can keep the square root, for all the wanted values at once, but each of its steps reads a large
 * basis two to four times. */
static void compare_with_flat(const solver *s, filter_plan *f, double rate, int highest) {
    double size = f->far.count ? fmin(f->ellipse.level, f->far.diameter) : f->ellipse.level;
    double loss = sqrt(2 * f->gap * s->filter.factor / size) / rate;
    double step = arnoldi_step_reads(s) / s->be->step_cost;
    bool capped = highest < USEFUL_DEGREE && !(rate * highest > 1); /* by a far locked value */
    bool inefficient = capped || (!s->be->multipliers && loss * sqrt(s->k) > step);
    f->tall = !(rate > 0) || loss > TALL_LOSS ? f->tall + 1 : 0;
    f->inefficient = inefficient ? f->inefficient + 1 : 0;
}

/* A Ritz value has a polynomial of its own if it stands clear of the ellipse, by this share of the
 * gap. */
static const double CLEAR_SHARE = 0.1;

static int count_followed(const solver *s, const filter_plan *f, const cplx *values) {
    int count = 0;
    double least = subspace_merit(&s->space, values[0]) - (1 - CLEAR_SHARE) * f->gap;
    while (solver_in_blocks(s) && count < s->block.count &&
           subspace_merit(&s->space, values[count]) >= least &&
           ellipse_level(&f->ellipse, near_image(s, f->theta, values[count])) > f->ellipse.level)
        count++;
    return whole_ranks(&s->space, count);
}

void plan_filter(solver *s, filter_plan *f, const cplx *values, int count, bool plain) {
    const rfks_options *o = s->options;
    int cut = choose_cut(s, values, count);
    bool real = subspace_real(&s->space);
    /* A real polynomial cannot aim at one complex point. */
    ellipse_goal goal = {s->space.wanted.which, real, values[0],
                         s->guide.whole_edge || (plain && real)};
    double rate;
    if (o->ellipse == ELLIPSE_PAPER) {
        goal.whole_edge = false;
        rate = ellipse_as_published(values + cut, count - cut, goal, o->zeta, &f->ellipse);
    } else {
        spectrum_note_outliers(s, f, values, count, cut);
        f->gap = choose_gap(s, f, values, count, cut);
        rate = spectrum_enclose(s, f, goal, values, count, cut);
    }
    f->theta = plain && real ? creal(goal.target) : goal.target;
    f->followed = count_followed(s, f, values);
    int highest = rate > 0 ? highest_degree(s, f, values, cut, INFINITY) : 0;
    f->degree = !(rate > 0) ? 0
                : o->degree ? o->degree
                            : (int)fmin(choose_degree(s, f, damping_left(s, f, values, rate), rate),
                                        highest);
    f->rate = rate;
    compare_with_flat(s, f, rate, highest);
}
