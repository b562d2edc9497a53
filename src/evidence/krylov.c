#include "evidence/krylov.h"

#include "iteration/ladder.h"
#include "iteration/monitor.h"
#include "iteration/target.h"

/* Every root is within the norm that Arnoldi's process has seen, so that |p| only grows beyond a
 * few times that. */
static const double NORM_REACH = 4;
/* Within this factor of the aim, a Ritz value's residual may be rounding, and says nothing. */
static const double NEARLY_CONVERGED = 100;

typedef struct {
    disc *discs;
    int64_t count, capacity;
} disc_list;

typedef struct {
    goal goal;
    cover *open;
    factored_function history;
    disc_list blind, ties;
    linear_factor *roots;
    double *residuals;
    int64_t root_capacity, residual_capacity;
    double best_shortfall;
    bool found, clear;
} search_round;

static rfks_status add_disc(disc_list *list, cplx center, double radius, rfks_error *error) {
    for (disc *d = list->discs; d < list->discs + list->count; d++)
        if (cabs(d->center - center) + radius <= 2 * d->radius)
            return RFKS_OK; /* the same value, a step later */
    TRY(grow(&list->discs, &list->capacity, list->count + 1, sizeof *list->discs, error));
    list->discs[list->count++] = (disc){center, radius};
    return RFKS_OK;
}

/* A converged value hides any y within its residual over eta. If it is wanted, that disc must wait
 * for a vector from which it is deflated; if it only ties with the edge, the disc is let go. */
static rfks_status read_roots(search_round *r, const iteration *it, double edge) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    rfks_error *error = s->be->error;
    int m = subspace_active(v);
    TRY(grow(&r->roots, &r->root_capacity, m, sizeof *r->roots, error));
    TRY(grow(&r->residuals, &r->residual_capacity, m, sizeof *r->residuals, error));
    r->ties.count = 0;
    for (int i = 0; i < m; i++) {
        cplx value = v->values[v->locked + i];
        double residual = arnoldi_residual(v, i), floor = FLOOR_FACTOR * rounding_level(s);
        double good = fmax(it->tolerance * cabs(value), floor);
        r->roots[i] = (linear_factor){value, 1};
        r->residuals[i] = residual;
        if (score(v->which, value) > edge + tie_margin_at(s, value)) {
            if (residual <= NEARLY_CONVERGED * good)
                TRY(add_disc(&r->blind, value, good / ETA, error));
        } else if (residual <= good) {
            TRY(add_disc(&r->ties, value, 2 * fmax(residual, floor) / ETA + tie_margin_at(s, value),
                         error));
        }
    }
    return RFKS_OK;
}

static rfks_status update_cover(search_round *r, const iteration *it) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    double edge = locked_edge(s), norm = fmax(solver_norm(s), v->norm_seen);
    TRY(read_roots(r, it, edge));
    const sighting seen = {.which = v->which,
                           .real = subspace_real(v),
                           .edge = edge,
                           .reach = NORM_REACH * fmax(norm, sqrt(DBL_MIN)),
                           .tolerance = it->tolerance,
                           .floor = FLOOR_FACTOR * rounding_level(s),
                           .needed = needed_gain(s),
                           .history = &r->history,
                           .roots = r->roots,
                           .residuals = r->residuals,
                           .root_count = subspace_active(v),
                           .blind = r->blind.discs,
                           .blind_count = r->blind.count,
                           .ties = r->ties.discs,
                           .tie_count = r->ties.count};
    return cover_update(r->open, &seen, s->be->error);
}

static double aim(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

static rfks_status review(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    solver *s = &it->solver;
    *next = FINISH;
    if (!s->space.arnoldi) /* the ladder has gone back to a filter */
        return RFKS_OK;
    report_step(it, true);
    if ((r->clear = spectrum_is_known(s)))
        return RFKS_OK;
    TRY(enter_phase(s, TIME_DENSE));
    TRY(update_cover(r, it));
    TRY(enter_phase(s, TIME_SUBSPACE));
    double shortfall = -INFINITY;
    for (const cell *c = r->open->cells; c < r->open->cells + r->open->count; c++)
        shortfall = c->blocked ? shortfall : fmax(shortfall, c->shortfall);
    credit_progress(s, shortfall, &r->best_shortfall);
    r->clear = r->open->count == 0;
    /* After a find there must be another round, which rules out the rest at no extra cost. */
    if (!r->clear && beats_edge(s))
        *next = CONVERGE;
    else if (!r->clear && !r->found && shortfall > -INFINITY)
        *next = IMPROVE;
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    const solver *s = &it->solver;
    r->found = true;
    r->best_shortfall = INFINITY;
    *next = round_has_room(s) && subspace_active(&s->space) > 0 ? IMPROVE : FINISH;
    return RFKS_OK;
}

rfks_status krylov_round(iteration *it, cover *open, round_outcome *outcome) {
    solver *s = &it->solver;
    rfks_status status;
    search_round r = {.goal = {aim, review, regroup}, .open = open, .best_shortfall = INFINITY};
    s->guide = (guidance){.sticky = true};
    s->space.history = &r.history;
    cover_forget(open);
    TRY_OR_CLEAN(renew_at_random(it));
    TRY_OR_CLEAN(ladder_pursue(it, &r.goal));
    *outcome = r.found ? ROUND_FOUND : r.clear ? ROUND_CLEAR : ROUND_INCONCLUSIVE;
done:
    s->space.history = NULL;
    free(r.history.factors);
    free(r.blind.discs);
    free(r.ties.discs);
    free(r.roots);
    free(r.residuals);
    return status;
}
