/* The part of the spectrum that a filter must damp, as the survey and the Ritz values outline it.
 */
#include "solver/state.h"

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
double near_factor(const solver *s) {
    return s->filter.factor * (s->be->pencil ? s->problem->mass_typical : 1);
}

cplx near_image(const solver *s, cplx theta, cplx z) {
    return filter_is_polynomial(s) ? z : theta + near_factor(s) * (z - theta);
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
    if (filter_is_polynomial(s) && profile->norm > 0 && s->be->planes == 1) {
        double bound = (outward > 0 ? profile->right : profile->left) - f->far_shift;
        double to_bound = fmax(0, outward * (bound - creal(last)));
        reach = to_bound < reach + 0.1 * extent ? to_bound : reach;
    }

    values[f->far.count] = set->which == WHICH_LM ? last : last + direction * reach;
    for (int i = 0; i <= f->far.count; i++) {
        if (!filter_is_polynomial(s))
            add_point(set, theta + values[i]);
        double weight = s->be->pencil ? s->problem->mass_norm : 1;
        add_point(set, theta + values[i] - weight * (theta - f->far_shift));
    }
    return extent + reach;
}

/* A Ritz value well outside the last ellipse has grown into the basis from a part of the spectrum
 * that the survey missed. A restart will drop it, so it is remembered; but not if its residual
 * nearly reaches the target, as those of a non-normal matrix's spurious values do. */
void outline_learn(solver *s, const cplx *values, int count, int cut) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    for (int i = cut; f->degree > 0 && i < count; i++) {
        double level = ellipse_level(&f->ellipse, near_image(s, f->theta, values[i]));
        if (f->degree * log(level / f->ellipse.level) > 2 &&
            score(v->which, values[i]) < score(v->which, f->theta) - f->gap &&
            (!subspace_real(v) || cimag(values[i]) >= 0) &&
            residual_from_gram(v, i) < 0.6 * cabs(values[i] - values[0]))
            f->learnt[f->learnt_count++ % LEARNT_POINTS] = values[i];
    }
}

/* The point at the gap: on the way to the cut, which follows a tilted spectrum, or straight on. */
static cplx point_at_gap(spectrum_end which, cplx target, cplx cut, double gap) {
    double available = score(which, target) - score(which, cut);
    if (which == WHICH_LM)
        return cexp(I * carg(cut)) * (cabs(target) - gap);
    if (gap < available)
        return target + (cut - target) * (gap / available);
    return cut + (which == WHICH_SR ? 1 : -1) * (gap - available);
}

double outline_fit(solver *s, ellipse_goal goal, const cplx *values, int count, int cut) {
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
        if (filter_is_polynomial(s) || cabs(z - goal.target) < extent)
            add_point(&set, z);
    }
    return ellipse_fit(set.points, set.count, goal, &f->ellipse);
}
