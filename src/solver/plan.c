/* Step 2(g): choosing the next filter. */
#include "solver/state.h"

static bool polynomial(const solver *s) {
    return !s->filter.scaled && !s->be->pencil;
}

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

/* FP32 perturbs the operator by eps times its norm, which must stay inside the gap. */
bool gap_too_narrow_for_fp32(const filter_state *f) {
    return f->single && f->gap > 0 && f->gap * f->factor * f->unit < 2 * FLT_EPSILON;
}

typedef struct {
    cplx points[ELLIPSE_MAX_POINTS];
    int count;
    spectrum_end which;
    double cut; /* only points that score no better are to be damped */
} point_set;

static void add_point(point_set *set, cplx z) {
    if (score(set->which, z) <= set->cut && set->count < ELLIPSE_MAX_POINTS)
        set->points[set->count++] = z;
}

/* The filter's operator is theta + S (A - theta B). Near theta its eigenvalues are A's, drawn
 * towards theta by the typical size of S B. */
static double near_factor(const solver *s) {
    return s->filter.factor * (s->be->pencil ? s->problem->mass_typical : 1);
}

static cplx near_image(const solver *s, cplx theta, cplx z) {
    return polynomial(s) ? z : theta + near_factor(s) * (z - theta);
}

/* Far from theta they are the surveyed ones, moved by the change of shift times something between
 * 0 and the norm of S B. Returns the extent of them all. */
static double add_far_points(const solver *s, cplx theta, point_set *set) {
    const filter_state *f = &s->filter;
    const matrix_profile *profile = &s->problem->profile;
    if (f->far.count == 0)
        return 0;
    cplx values[SURVEY_MAX_STEPS + 1], last = f->far.values[f->far.count - 1];
    memcpy(values, f->far.values, sizeof f->far.values);
    double extent = f->far.extent, outward = set->which == WHICH_SR ? 1 : -1;
    /* Ritz values approach the far end from inside, and one eigenvalue beyond it is ruinous. */
    double reach = f->far.slack + 0.01 * extent;
    cplx direction =
        s->be->planes == 2 && extent > 0 ? (last - f->far.values[0]) / extent : outward;
    if (polynomial(s) && profile->norm > 0 && s->be->planes == 1) {
        double bound = (outward > 0 ? profile->right : profile->left) - f->far_shift;
        double to_bound = fmax(0, outward * (bound - creal(last)));
        reach = to_bound < reach + 0.1 * extent ? to_bound : reach;
    }

    values[f->far.count] = set->which == WHICH_LM ? last : last + direction * reach;
    for (int i = 0; i <= f->far.count; i++) {
        if (!polynomial(s))
            add_point(set, theta + values[i]);
        double weight = s->be->pencil ? s->problem->mass_norm : 1;
        add_point(set, theta + values[i] - weight * (theta - f->far_shift));
    }
    return extent + reach;
}

/* A Ritz value well outside the last ellipse has grown into the basis from a part of the spectrum
 * that the survey missed. A restart will drop it, so it is remembered; but not if it is off the
 * real axis by less than its residual, as the spurious values of a non-normal matrix are. */
static void learn(solver *s, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    for (int i = cut; f->degree > 0 && i < count; i++) {
        double level = ellipse_level(&f->ellipse, near_image(s, f->theta, values[i]));
        double height = cimag(values[i]);
        if (f->degree * log(level / f->ellipse.level) > 2 &&
            score(v->which, values[i]) < score(v->which, f->theta) - f->gap &&
            (!subspace_real(v) || height == 0 || height > residual_from_gram(v, i)))
            f->learnt[f->learnt_count++ % LEARNT_POINTS] = values[i];
    }
}

/* How many filter steps cost as much as the rest of an outer step: some nine passes over the basis,
 * and the dense work. A model and not a timing, so that a run can be repeated exactly. */
double outer_step_cost(const solver *s) {
    double m = 0.7 * s->space.capacity, dense = 60 * m * m * m / (double)s->be->n;
    return (9 * m + 10 + dense) / s->be->step_cost;
}

/* Each filter should damp by e^2 at least, since Chebyshev polynomials start slowly, and by more
 * when outer steps are dear. Damping far beyond what the basis can then sort out is wasted. */
static double choose_degree(const solver *s, double rate) {
    double exponent = fmin(2.5 + 1.5 * log1p(rate * outer_step_cost(s)), 9);
    exponent = fmin(exponent, 2 + log(fmax(s->residual / current_threshold(s), 1)));
    return ceil(exponent / rate);
}

/* Values outside the ellipse may grow faster than the target. Their vectors are in the basis and
 * are projected out again, but the errors in them are not. And a filter cannot be interrupted, so
 * its work is bounded too. */
static int highest_degree(const solver *s, const cplx *values, int inside_cut) {
    const filter_state *f = &s->filter;
    const subspace *v = &s->space;
    double own = ellipse_level(&f->ellipse, f->theta);
    double degree = fmin(fmax(200, 2e10 / (s->be->step_cost * (double)s->be->n)), MAX_DEGREE);
    for (int i = -v->locked; i < inside_cut; i++) {
        cplx z = near_image(s, f->theta, i < 0 ? v->values[-1 - i] : values[i]);
        double growth = log(ellipse_level(&f->ellipse, z) / own);
        /* Rounding A to FP32 turns a locked vector by this angle, out of what is projected out. */
        double angle = FLT_EPSILON / 2 / (f->unit * cabs(z - f->theta));
        double allowed = i >= 0 || !polynomial(s) ? 5
                         : f->single              ? fmin(fmax(-1.5 * log(angle), 5), 12)
                                                  : 22;
        if (growth > 0)
            degree = fmin(degree, fmax(1, floor(allowed / growth)));
    }
    return (int)degree;
}

/* The first Ritz value to be damped. The ellipse ends a few values past the wanted ones: that
 * widens the gap, and the basis can deal with the few in between; a larger one with more. */
static int choose_cut(const solver *s, const cplx *values, int count) {
    const subspace *v = &s->space;
    bool thick = s->options->restart_from == RESTART_THICK && s->options->ellipse != ELLIPSE_PAPER;
    int width = subspace_width(v, values[0]), cut = MAX(solver_remaining(s), width);
    int past = 3 + MAX(0, v->capacity - usual_capacity(s)) / 4;
    if (thick)
        cut = MIN(cut + (width == 2 ? 7 * past / 3 : past), MAX(width, thick_restart_size(s) - 1));
    cut = MIN(cut, count - 1);
    while (cut < count &&
           score(v->which, values[0]) - score(v->which, values[cut]) <= tie_margin(s))
        cut++;
    return cut;
}

/* The gap at which a filter for a flat spectrum, damping by e^4, costs half an outer step. A wider
 * one would spend the time on outer steps. */
static double affordable_gap(const solver *s) {
    const filter_state *f = &s->filter;
    if (!f->far.flat || f->tall)
        return INFINITY;
    return 16 * f->far.extent / pow(fmin(outer_step_cost(s), 300), 2) / near_factor(s);
}

/* How far from the target the damping begins: at the cut, unless something else knows better. */
static double choose_gap(solver *s, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    spectrum_end which = s->space.which;
    double top = score(which, values[0]), gap = s->residual;
    if (cut < count)
        gap = top - score(which, values[cut]);
    if (s->options->restart_from == RESTART_THICK) {
        /* The cut lags far behind in a young basis, and for as long as it is still closing in. */
        bool young = count < thick_restart_size(s);
        double trust = young ? 0.125 : fmax(pow(gap / f->cut_gap, 4), 0.5);
        f->cut_gap = gap;
        gap = fmin(gap, fmax(s->residual, fmin(gap * trust, f->gap > 0 ? 4 * f->gap : INFINITY)));
        /* Nor is it worth resolving a gap that is much finer than the target is known. */
        gap = fmax(gap, 0.3 * s->residual);
        if (young)
            gap = fmin(gap, affordable_gap(s));
        if (young && s->searching) /* the solve has seen where the cut lies */
            gap = fmax(gap, s->search.gap);
    }
    return which == WHICH_LM ? fmin(gap, top) : gap;
}

/* The point at that gap: on the way to the cut, which follows a tilted spectrum, or straight on. */
static cplx point_at_gap(spectrum_end which, cplx target, cplx cut, double gap) {
    double available = score(which, target) - score(which, cut);
    if (which == WHICH_LM)
        return cexp(I * carg(cut)) * (cabs(target) - gap);
    if (gap < available)
        return target + (cut - target) * (gap / available);
    return cut + (which == WHICH_SR ? 1 : -1) * (gap - available);
}

/* On a tall spectrum the damping falls from the square root of the relative gap towards the gap
 * itself. A larger basis wins some of that back. Arnoldi's process adapts to single eigenvalues and
 * can keep the square root, for all the wanted values at once, but each of its steps reads a large
 * basis two to four times. */
static void compare_with_flat(solver *s, double rate, int highest) {
    filter_state *f = &s->filter;
    double size = f->far.count ? fmin(f->ellipse.level, f->far.diameter) : f->ellipse.level;
    double loss = sqrt(2 * f->gap * f->factor / size) / rate;
    double step = (150 + 1e6 / (double)s->be->n) / s->be->step_cost;
    bool stunted = highest < 10 && !(rate * highest > 1); /* by a locked value far outside */
    bool bloated = f->degree > 8 * s->be->n;              /* Arnoldi would long have been exact */
    bool outclassed =
        stunted || bloated || loss * sqrt(s->options->k) > step * (s->searching ? 4 : 1);
    f->tall = !(rate > 0) || loss > 3 ? f->tall + 1 : 0;
    f->outclassed = outclassed ? f->outclassed + 1 : 0;
}

/* The ellipse around all that is known of the spectrum beyond the gap. Returns its damping. */
static double fit(solver *s, ellipse_goal goal, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    spectrum_end which = goal.which;
    cplx edge = point_at_gap(which, goal.target, values[MIN(cut, count - 1)], f->gap);
    edge = near_image(s, goal.target, edge);
    point_set set = {.which = which, .cut = score(which, edge)};
    set.cut += 1e-3 * (score(which, goal.target) - set.cut);
    add_point(&set, edge);
    double extent = add_far_points(s, goal.target, &set);
    for (int i = cut; i < count + MIN(f->learnt_count, LEARNT_POINTS); i++) {
        cplx z = near_image(s, goal.target, i < count ? values[i] : f->learnt[i - count]);
        if (polynomial(s) || cabs(z - goal.target) < extent)
            add_point(&set, z);
    }
    return ellipse_fit(set.points, set.count, goal, &f->ellipse);
}

void plan_filter(solver *s, const cplx *values, int count, bool plain) {
    const rfks_options *o = s->options;
    filter_state *f = &s->filter;
    int cut = choose_cut(s, values, count);
    bool real = subspace_real(&s->space);
    /* A real polynomial cannot aim at one complex point. A search may favour its target over the
     * rest of the edge only while the edge is sure to be ruled out before the target converges. */
    bool impartial = s->searching && !beats_edge(s) &&
                     s->search.shortfall + 3 > log(s->residual / search_threshold(s));
    ellipse_goal goal = {s->space.which, real, values[0], impartial || (plain && real)};
    double rate;
    if (o->ellipse == ELLIPSE_PAPER) {
        goal.whole_edge = false;
        rate = ellipse_as_published(values + cut, count - cut, goal, o->zeta, &f->ellipse);
    } else {
        learn(s, values, count, cut);
        f->gap = choose_gap(s, values, count, cut);
        rate = fit(s, goal, values, count, cut);
    }
    f->theta = plain && real ? creal(goal.target) : goal.target;
    int highest = rate > 0 ? highest_degree(s, values, cut) : 0;
    f->degree = !(rate > 0) ? 0
                : o->degree ? o->degree
                            : (int)fmin(choose_degree(s, rate), highest);
    compare_with_flat(s, rate, highest);
}

double plan_sieve(solver *s, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    const tracer *t = &s->search.tracer;
    const ellipse_goal goal = {s->space.which, subspace_real(&s->space), s->theta, true};
    f->gap = 0.9 * (s->search.edge - score(goal.which, values[cut]));
    f->degree = 0;
    double rate = f->gap > tie_margin(s) ? fit(s, goal, values, count, cut) : 0;
    if (!(rate > 0))
        return 0;
    /* The polynomial is 1 where the edge is amplified least. */
    f->theta = t->points[0];
    for (int i = 1; i < t->count; i++)
        if (ellipse_level(&f->ellipse, t->points[i]) < ellipse_level(&f->ellipse, f->theta))
            f->theta = t->points[i];
    if (goal.real)
        f->theta = goal.which == WHICH_SR ? -s->search.edge : s->search.edge;
    f->degree = highest_degree(s, values, cut);
    return rate;
}
