/* Step 2(e): measuring the best Ritz pair, and deciding when to lock it. */
#include "solver/state.h"

double stopping_bound(const rfks_options *options, const rfks_result *result, double scale,
                      double norm) {
    return fmax(options->tol * (options->paper ? result->first_residual : scale),
                FLOOR_FACTOR * DBL_EPSILON * norm);
}

/* A few huge entries raise the 1-norm without raising the rounding errors that matter, so our own
 * floor does not follow the norm far above that of a typical column. */
double rounding_level(const solver *s) {
    double typical = s->problem->profile.typical_norm, norm = solver_norm(s);
    return DBL_EPSILON * (typical > 0 ? fmin(norm, 1e4 * typical) : norm);
}

/* An eigenvector mixes up to k locked vectors, so each must be good enough for the least of the
 * wanted values, with a margin. */
double target_threshold(const solver *s) {
    const subspace *v = &s->space;
    const rfks_options *o = s->options;
    double least = cabs(s->theta);
    for (int j = 0; j < MIN(o->k, v->size); j++)
        least = fmin(least, cabs(v->values[j]));
    /* A loose tolerance is no reason for a careless search. */
    double aim = s->searching ? fmin(o->tol, 1e-7) : o->tol;
    aim *= o->paper ? s->result->first_residual / s->problem->value_unit : least;
    aim *= o->k > 1 ? 0.7 / sqrt(o->k) : o->paper ? 1 : 0.9;
    if (!o->paper) /* an ill-conditioned value needs a smaller residual for the same digits */
        aim /= fmax(1, s->condition / 10);
    return fmax(s->strictness * aim, fmax(s->strictness, 0.2) * 10 * rounding_level(s));
}

double current_threshold(const solver *s) {
    return s->searching ? search_threshold(s) : target_threshold(s);
}

double tie_margin(const solver *s) {
    return fmax(s->options->tol * cabs(s->theta), FLOOR_FACTOR * rounding_level(s));
}

cplx locked_edge_value(const solver *s) {
    const subspace *v = &s->space;
    int best = -1;
    for (int i = 0; i < v->locked; i++) {
        double candidate = score(v->which, v->values[i]);
        int as_good = 0;
        for (int j = 0; j < v->locked; j++)
            as_good += score(v->which, v->values[j]) >= candidate;
        if (as_good >= s->options->k && (best < 0 || candidate > score(v->which, v->values[best])))
            best = i;
    }
    return v->values[MAX(best, 0)];
}

double locked_edge(const solver *s) {
    return s->space.locked < s->options->k ? -INFINITY
                                           : score(s->space.which, locked_edge_value(s));
}

bool beats_edge(const solver *s) {
    return score(s->space.which, s->theta) > locked_edge(s) + tie_margin(s);
}

void forget_target(solver *s) {
    s->condition = 0;
    s->recent_count = s->stalled = 0;
    s->best_residual = s->best_shortfall = INFINITY;
    s->best_score = -INFINITY;
}

rfks_status measure_target(solver *s) {
    subspace *v = &s->space;
    s->theta = v->values[v->locked];
    /* A refined step forms its own residual, so save two passes while the end is not in sight. */
    s->residual = s->options->paper ? 0 : residual_from_gram(v, 0);
    if (v->arnoldi)
        s->residual = arnoldi_residual(v) * (s->be->pencil ? sqrt(s->problem->mass_norm) : 1);
    s->residual_formed = !v->arnoldi && (s->stalled > 3 || s->residual <= 4 * current_threshold(s));
    if (s->residual_formed)
        TRY(subspace_residual(v, ritz_vector(v, 0), s->theta, &s->residual));
    if (s->result->first_residual == 0)
        s->result->first_residual = s->residual * s->problem->value_unit;
    s->recent[s->recent_count++ % RECENT_STEPS] = (measured){s->theta, s->residual};
    return RFKS_OK;
}

/* Two lower bounds on the condition number that cost no products: its value in H, and how far the
 * recent Ritz values lay from all the present ones, per unit of their residuals. */
static rfks_status estimate_condition(solver *s) {
    const subspace *v = &s->space;
    schur_form form;
    rfks_status status =
        schur_factor(subspace_real(v), v->size, v->h, v->ld, tie_margin(s), &form, s->be->error);
    if (status == RFKS_OK) {
        int nearest = 0;
        for (int j = 0; j < v->size; j++)
            if (cabs(form.values[j] - s->theta) < cabs(form.values[nearest] - s->theta))
                nearest = j;
        s->condition = schur_eigenvector(&form, nearest, NULL, NULL);
    }
    schur_free(&form);
    for (int i = 0; i < MIN(s->recent_count, RECENT_STEPS); i++) {
        double distance = INFINITY;
        for (int j = 0; j < v->size; j++)
            distance = fmin(distance, cabs(s->recent[i].value - v->values[j]));
        if (distance > 0)
            s->condition =
                fmax(s->condition, distance / fmax(s->recent[i].size, rounding_level(s)));
    }
    return status;
}

/* Orthonormalising the two parts of a nearly real vector magnifies their residuals. */
static double pair_magnification(const subspace *v) {
    if (subspace_width(v, v->values[v->locked]) == 1)
        return 1;
    cplx square = 0;
    for (int i = 0; i < subspace_active(v); i++)
        square += ritz_vector(v, 0)[i] * ritz_vector(v, 0)[i];
    return fmin(1 / sqrt(fmax(1 - cabs(square), DBL_EPSILON)), 1e3);
}

rfks_status target_converged(solver *s, bool *converged) {
    const subspace *v = &s->space;
    double allowed = stopping_bound(s->options, s->result, cabs(s->theta), solver_norm(s));
    /* Our aim is stricter than the rule, and rounding may not let us reach it. */
    bool settled = v->size == s->be->n ||
                   (s->stalled > 10 && s->residual <= 2 * s->best_residual && !s->options->paper &&
                    s->residual <= fmin(0.5 * allowed, 1e3 * rounding_level(s)));
    *converged = false;
    if (!settled && s->residual > target_threshold(s))
        return RFKS_OK;
    TRY(estimate_condition(s));
    *converged = settled || s->residual * pair_magnification(v) <= target_threshold(s);
    s->loose |= settled && s->strictness < 1;
    return RFKS_OK;
}

rfks_status lock_target(solver *s) {
    subspace *v = &s->space;
    TRY(grow(&s->conditions, &s->condition_capacity, s->condition_count + 1, sizeof *s->conditions,
             s->be->error));
    s->conditions[s->condition_count++] = (measured){s->theta, s->condition};
    forget_target(s);
    return subspace_lock(v, s->unfiltered ? v->size : thick_restart_size(s));
}
