/* Step 2(g): choosing the next filter. */
#include "solver/state.h"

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
    double degree = fmin(fmax(200, 8e9 / (s->be->step_cost * (double)s->be->n)), MAX_DEGREE);
    for (int i = -v->locked; i < inside_cut; i++) {
        cplx z = near_image(s, f->theta, i < 0 ? v->values[-1 - i] : values[i]);
        double growth = log(ellipse_level(&f->ellipse, z) / own);
        /* Rounding A to FP32 turns a locked vector by this angle, out of what is projected out. */
        double angle = FLT_EPSILON / 2 / (f->unit * cabs(z - f->theta));
        double allowed = i >= 0 ? 5 : f->single ? fmin(fmax(-1.5 * log(angle), 5), 12) : 22;
        if (!filter_is_polynomial(s)) /* it has other eigenvectors, so a stall calls for less */
            allowed = MAX(5 - s->stalled / 2, 1);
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

/* With nothing in the basis but the target, the survey must say where the spectrum goes on. */
static double surveyed_gap(const solver *s, double top) {
    const filter_state *f = &s->filter;
    for (int i = 2; s->options->restart_from == RESTART_THICK && i < f->far.count; i++) {
        double gap = top - score(s->space.which, f->far.values[i] / near_factor(s) + f->far_shift);
        if (gap > s->residual)
            return gap;
    }
    return s->residual;
}

/* How far from the target the damping begins: at the cut, unless something else knows better. */
static double choose_gap(solver *s, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    spectrum_end which = s->space.which;
    double top = score(which, values[0]);
    double gap = cut < count ? top - score(which, values[cut]) : surveyed_gap(s, top);
    if (s->options->restart_from == RESTART_THICK) {
        /* The cut lags far behind in a young basis, and for as long as it is still closing in. */
        bool young = count < thick_restart_size(s);
        double trust = young ? 0.125 : fmax(pow(gap / f->cut_gap, 4), 0.5);
        if (young && s->problem->start_count &&
            !s->searching) /* good start vectors leave smooth errors, and so true Ritz values */
            trust = 0.7;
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
        outline_learn(s, values, count, cut);
        f->gap = choose_gap(s, values, count, cut);
        rate = outline_fit(s, goal, values, count, cut);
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
    double rate = f->gap > tie_margin(s) ? outline_fit(s, goal, values, count, cut) : 0;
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
