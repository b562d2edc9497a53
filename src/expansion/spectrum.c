#include "expansion/spectrum.h"

/* Ritz values approach the far end from inside, and one eigenvalue beyond it is ruinous. So the
 * ellipse goes past the last by its residual and this share of the spectrum's length. */
static const double FAR_MARGIN = 0.01;
/* An outlier is a value that the last filter damped less than it meant to, by e to this power. */
static const double OUTLIER_GROWTH = 2;
/* The spurious Ritz values of a non-normal matrix have residuals that nearly reach the target. */
static const double OUTLIER_RESIDUAL = 0.6;
/* The share of the gap by which a point may pass the cut, so that rounding cannot leave it out. */
static const double CUT_SLACK = 1e-3;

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

rfks_status spectrum_survey(solver *s, filter_plan *f, int steps, int vectors) {
    subspace *v = &s->space;
    const matrix_profile *profile = &s->problem->profile;
    f->far_shift =
        s->be->pencil || s->be->multipliers ? 0 : fmin(fmax(0, profile->left), profile->right);
    int free_columns = v->size ? v->ld - v->size : 2 * v->ld; /* W too, while it is empty */
    const survey_request request = {v->wanted.which, s->filter.unit,
                                    f->far_shift,    span(v->v + v->size, free_columns),
                                    steps,           MIN(vectors, v->capacity / 4 + 1)};
    TRY(survey_spectrum(s->be, request, &f->far));
    v->matvecs += f->far.count;
    return RFKS_OK;
}

rfks_status spectrum_drop_scaling(solver *s, filter_plan *f, bool single) {
    TRY(prepare_filter(s, false, single));
    TRY(subspace_draw(&s->space));
    return spectrum_survey(s, f, 0, 0);
}

/* Far from theta the eigenvalues are the surveyed ones, moved by the change of shift times
 * something between 0 and the norm of S B. Returns the extent of them all. */
static double add_far_points(const solver *s, const filter_plan *f, cplx theta, point_set *set) {
    if (f->far.count == 0)
        return 0;
    cplx values[SURVEY_MAX_STEPS + 1], last = f->far.values[f->far.count - 1];
    memcpy(values, f->far.values, sizeof f->far.values);
    double extent = f->far.extent, outward = set->which == WHICH_SR ? 1 : -1;
    double reach = f->far.slack + FAR_MARGIN * extent;
    cplx direction =
        s->be->planes == 2 && extent > 0 ? (last - f->far.values[0]) / extent : outward;
    values[f->far.count] = set->which == WHICH_LM ? last : last + direction * reach;
    for (int i = 0; i <= f->far.count; i++) {
        if (!filter_is_polynomial(s))
            add_point(set, theta + values[i]);
        double weight = s->be->pencil ? s->problem->mass_norm : 1;
        add_point(set, theta + values[i] - weight * (theta - f->far_shift));
    }
    if (s->be->multipliers)
        add_point(set, theta - s->filter.damping);
    return extent + reach;
}

/* A Ritz value well outside the last ellipse has grown into the basis from a part of the spectrum
 * that the survey missed. A restart will drop it, so it is remembered. */
void spectrum_note_outliers(solver *s, filter_plan *f, const cplx *values, int count, int cut) {
    subspace *v = &s->space;
    for (int i = cut; f->degree > 0 && i < count; i++) {
        double level = ellipse_level(&f->ellipse, near_image(s, f->theta, values[i]));
        if (f->degree * log(level / f->ellipse.level) > OUTLIER_GROWTH &&
            subspace_merit(v, values[i]) < subspace_merit(v, f->theta) - f->gap &&
            (!subspace_real(v) || cimag(values[i]) >= 0) &&
            residual_from_gram(v, i) < OUTLIER_RESIDUAL * cabs(values[i] - values[0]))
            f->outliers[f->outliers_seen++ % MAX_OUTLIERS] = values[i];
    }
}

rfks_status spectrum_survey_survivors(solver *s, filter_plan *f, int x) {
    subspace *v = &s->space;
    survey seen;
    const survey_request request = {v->wanted.which,
                                    s->filter.unit,
                                    0,
                                    span(v->v + v->size, v->ld - v->size),
                                    SURVEY_MAX_STEPS,
                                    0};
    TRY(subspace_copy(v, x, v->v + v->size));
    TRY(survey_spectrum(s->be, request, &seen));
    v->matvecs += seen.count;
    charge(s, seen.count * s->be->step_cost);
    for (int i = 0; i < seen.count; i++) {
        cplx z = seen.values[i] / near_factor(s);
        double level = ellipse_level(&f->ellipse, near_image(s, f->theta, z));
        if (cimag(z) > 0 && level > f->ellipse.level &&
            subspace_merit(v, z) < subspace_merit(v, f->theta) - f->gap)
            f->outliers[f->outliers_seen++ % MAX_OUTLIERS] = z;
    }
    return RFKS_OK;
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

double spectrum_enclose(const solver *s, filter_plan *f, ellipse_goal goal, const cplx *values,
                        int count, int cut) {
    spectrum_end which = goal.which;
    cplx edge = point_at_gap(which, goal.target, values[MIN(cut, count - 1)], f->gap);
    edge = near_image(s, goal.target, edge);
    point_set set = {.which = which, .cut = score(which, edge)};
    set.cut += CUT_SLACK * (score(which, goal.target) - set.cut);
    add_point(&set, edge);
    double extent = add_far_points(s, f, goal.target, &set);
    for (int i = cut; i < count + outlier_count(f); i++) {
        cplx z = near_image(s, goal.target, i < count ? values[i] : f->outliers[i - count]);
        if (filter_is_polynomial(s) || cabs(z - goal.target) < extent)
            add_point(&set, z);
    }
    return ellipse_fit(set.points, set.count, goal, &f->ellipse);
}
