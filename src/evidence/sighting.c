#include "evidence/sighting.h"

#include "evidence/round.h"

/* A Ritz value whose residual is within this factor of the aim hides whatever lies close to it. */
static const double NEARLY_CONVERGED = 100;
/* Two poles' solves differ by rounding, which can split a double value by this share of its
 * distance from the base. */
static const double SOLVE_NOISE = 1e-10;
/* No disc around a value is wider than this share of that distance, however noisy the solves are.
 */
static const double WIDEST_DISC = 1e-3;
static const double CELL_TIME = 20; /* nanoseconds for each open cell and Ritz value, in a step */

static rfks_status add_disc(disc_list *list, cplx center, double radius, rfks_error *error) {
    for (disc *d = list->discs; d < list->discs + list->count; d++)
        if (cabs(d->center - center) + radius <= 2 * d->radius)
            return RFKS_OK; /* the same value, a step later */
    TRY(grow(&list->discs, &list->capacity, list->count + 1, sizeof *list->discs, error));
    list->discs[list->count++] = (disc){center, radius};
    return RFKS_OK;
}

/* Lists the Ritz values as roots. An eigenvalue that lies within residual / ETA of a converged one
 * cannot be told from it. Around a wanted value that disc is blind: it stays open for a later
 * round, which begins with that value locked. Around a value that only ties with the edge, whatever
 * is in the disc would tie too, so it is dropped. */
static rfks_status read_roots(lookout *l, const iteration *it, const ritz_values *seen,
                              double *log_scale) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    rfks_error *error = s->be->error;
    int m = seen->count;
    bool inverted = seen->range > 0;
    TRY(grow(&l->roots, &l->root_capacity, m, sizeof *l->roots, error));
    TRY(grow(&l->residuals, &l->residual_capacity, m, sizeof *l->residuals, error));
    l->ties.count = 0;
    *log_scale = 0;
    double edge = locked_edge(s), ceiling = widest_tie(s), noise = seen->noise;
    for (int i = 0; i < m; i++) {
        cplx value = seen->values[i];
        double residual = seen->residuals[i], floor = FLOOR_FACTOR * rounding_level(s);
        double lever = inverted ? cabs(value - seen->pole) : 1;
        double best = fmax(fmax(floor, inverted ? SOLVE_NOISE * lever : 0), noise * lever * lever);
        double good = fmax(it->tolerance * cabs(value), best);
        double widest = inverted ? WIDEST_DISC * lever : INFINITY;
        l->roots[i] = (linear_factor){value, 1};
        l->residuals[i] = residual / lever;
        *log_scale -= log(lever);
        if (cabs(value) > s->horizon)
            continue;
        /* Far from the base, noise alone can put a value on the wrong side by more than a tie. */
        double blur = options_have_threshold(s->options) ? 0 : noise * lever * lever;
        if (blur <= fmin(ceiling, trusted_error(s->options, cabs(value), 0)))
            blur = 0;
        if (subspace_merit(v, value) + blur > edge + edge_margin_at(s, value)) {
            if (residual <= NEARLY_CONVERGED * good)
                TRY(add_disc(&l->blind, value, fmin(good / ETA, widest), error));
        } else if (residual <= fmax(fmin(good, ceiling), best)) {
            TRY(add_disc(&l->ties, value,
                         fmin(2 * fmax(residual, floor) / ETA, widest) +
                             fabs(edge_margin_at(s, value)),
                         error));
        }
    }
    return RFKS_OK;
}

rfks_status lookout_update(lookout *l, iteration *it, const ritz_values *seen, cover *open) {
    solver *s = &it->solver;
    double norm = fmax(solver_norm(s), s->space.norm_seen), log_scale;
    TRY(read_roots(l, it, seen, &log_scale));
    const sighting now = {.wanted = s->space.wanted,
                          .edge = locked_edge(s),
                          .reach =
                              seen->range > 0 ? s->horizon : ROOT_REACH * fmax(norm, sqrt(DBL_MIN)),
                          .tolerance = it->tolerance,
                          .floor = FLOOR_FACTOR * rounding_level(s),
                          .ceiling = widest_tie(s),
                          .needed = needed_gain(s),
                          .history = &l->history,
                          .roots = l->roots,
                          .residuals = l->residuals,
                          .root_count = seen->count,
                          .base = seen->pole,
                          .range = seen->range,
                          .log_scale = log_scale,
                          .blind = l->blind.discs,
                          .blind_count = l->blind.count,
                          .ties = l->ties.discs,
                          .tie_count = l->ties.count};
    s->result->work += CELL_TIME * (double)open->count * seen->count;
    return cover_update(open, &now, s->be->error);
}

void lookout_free(lookout *l) {
    free(l->history.factors);
    free(l->blind.discs);
    free(l->ties.discs);
    free(l->roots);
    free(l->residuals);
    *l = (lookout){0};
}
