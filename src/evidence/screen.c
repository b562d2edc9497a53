#include "evidence/screen.h"

#include "evidence/cover.h"
#include "expansion/plan.h"
#include "filter/preimage.h"
#include "iteration/ladder.h"
#include "iteration/monitor.h"

/* The drift is a share of the gap between the edge and the first of this many Ritz values. One that
 * is nearer than this share of the last filter's gap is locked instead, if it turns up. */
enum { NEXT_VALUES = 2 };
static const double LEAST_GAP = 0.1;
/* The products of a step cost this many times its Gram-Schmidt. On a flat spectrum Arnoldi's
 * process gains little on the polynomial, which then damps by e to the second number at least. */
static const double PRODUCTS_PER_STEP = 4, FLAT_DAMPING = 1;
enum { HIGHEST_DEGREE = 200 };
/* Arnoldi's steps between two looks at the cover, and looks without progress that end the round. */
enum { STEPS_PER_LOOK = 6, PATIENCE = 40 };
/* A Ritz value is a suspect once its residual is this share of its lead. */
static const double SUSPECT = 0.1;
/* A step that makes a vector grow more than this drowns the rest of it. The round then begins
 * again, with a degree this many times lower. */
static const double MOST_GROWTH = 100;
enum { DEGREE_CUT = 6 };
/* After an inconclusive round, the drift is this share of what it was. */
static const double RETRY_SHARE = 0.01;
/* No eigenvalue is further out than this many times the farthest root. */
static const double ROOT_REACH = 4;

typedef struct {
    solver *s;
    filter_plan *plan;
    filter_polynomial q;
    double edge;
    bool retry;
    factored_function images;  /* the subspace's history, whose roots are values of q */
    factored_function history; /* the same, in the plane of the eigenvalues */
    cover open;
    linear_factor *roots; /* of the active Ritz values */
    double *residuals;
    bool overgrown; /* the ellipse has missed something, which a lower degree must resolve */
    int suspect;    /* the rank of one, or -1 */
} screen;

/* How far the edge is drawn in at z. */
static double slack_at(const screen *c, cplx z) {
    return c->s->be->drift + c->s->be->mass_drift * cabs(z - c->q.theta);
}

static double best_preimage(const void *context, cplx w) {
    const screen *c = context;
    cplx roots[HIGHEST_DEGREE];
    double best = -INFINITY;
    filter_preimages(&c->q, CMPLX(creal(w), fabs(cimag(w))), roots);
    for (int j = 0; j < c->q.degree; j++)
        best = fmax(best, subspace_merit(&c->s->space, roots[j]));
    return best;
}

/* Makes the filter exact enough, and picks the polynomial. `known` Ritz values are in the space.
 * Any ellipse would be sound; a good one only saves steps. */
static rfks_status choose_polynomial(screen *c, int known) {
    solver *s = c->s;
    subspace *v = &s->space;
    filter_plan *f = c->plan;
    const cplx *next = v->values + v->locked;
    double gap = f->gap, height = fabs(cimag(s->target.value));
    for (int i = 0; i < MIN(known - v->locked, NEXT_VALUES); i++) {
        gap = fmin(gap, fmax(c->edge - subspace_merit(v, next[i]), LEAST_GAP * f->gap));
        height = fmax(height, fabs(cimag(next[i])));
    }
    const cplx theta = v->wanted.which == WHICH_SR ? -c->edge : c->edge;
    double distance = fmax(height, gap);
    for (int j = 0; j < v->locked; j++) /* these are to stay invariant */
        distance = fmax(distance, subspace_merit(v, v->values[j]) - c->edge);
    v->size = v->locked;
    TRY(spectrum_make_exact(s, f, c->retry ? RETRY_SHARE * gap : gap, distance));
    bool listed = known > v->locked;
    f->gap = fmax(f->gap, listed ? c->edge - subspace_merit(v, next[(known - v->locked) / 2]) : 0);
    double rate = spectrum_enclose(s, f, (ellipse_goal){v->wanted.which, true, theta, true},
                                   listed ? next : &theta, listed ? known - v->locked : 1, 0);
    double degree =
        PRODUCTS_PER_STEP * (arnoldi_step_reads(s) - s->be->confine_cost) / s->be->step_cost;
    degree = f->far.flat ? fmax(degree, FLAT_DAMPING / rate) : degree;
    if (rate > 0)
        c->q = (filter_polynomial){f->ellipse, theta, (int)fmax(1, fmin(degree, HIGHEST_DEGREE))};
    else /* a shift */
        c->q = (filter_polynomial){{theta - s->filter.damping, 0, 0}, theta, 1};
    chebyshev_steps(&c->q.ellipse, theta, s->filter.unit, c->q.degree, f->steps);
    NOTE(s->options, s->result,
         "step %lld: searching with a polynomial of degree %d, whose values may drift by %.1e",
         (long long)s->result->iterations, c->q.degree,
         slack_at(c, CMPLX(creal(theta), height)) * s->problem->value_unit);
    return RFKS_OK;
}

static rfks_status take_steps(screen *c) {
    solver *s = c->s;
    subspace *v = &s->space;
    if (v->size >= v->capacity)
        TRY(subspace_truncate_by(v, MAX(1, MIN(subspace_active(v) / 2, subspace_active(v) - 3)),
                                 (ordering){best_preimage, c}));
    for (int step = 0; step < STEPS_PER_LOOK && v->size < v->capacity; step++) {
        int last = v->v + v->size++;
        TRY(run_filter(s, &(filter_call){c->plan->steps, c->q.degree, false, 1}, column(last),
                       last + 1));
        double growth;
        TRY(subspace_norm(v, column(last + 1), &growth));
        if ((c->overgrown = !(growth < MOST_GROWTH)))
            return RFKS_OK;
        TRY(subspace_arnoldi_step(v));
        charge(s, arnoldi_step_reads(s) - s->be->confine_cost);
    }
    return RFKS_OK;
}

/* Brings the history up to date with the Ritz values that restarts have dropped. */
static rfks_status read_history(screen *c) {
    cplx roots[HIGHEST_DEGREE];
    for (int64_t i = c->history.count / c->q.degree; i < c->images.count; i++) {
        filter_preimages(&c->q, c->images.factors[i].at, roots);
        for (int j = 0; j < c->q.degree; j++)
            TRY(factored_append(&c->history, roots[j], 1, c->s->be->error));
    }
    c->history.log_scale =
        c->images.log_scale + (double)c->images.count * filter_log_leading(&c->q);
    return RFKS_OK;
}

/* Lists the roots of the active Ritz values, and makes the best of them the target. Returns the
 * largest magnitude among them. */
static double read_roots(screen *c) {
    solver *s = c->s;
    const subspace *v = &s->space;
    double largest = 0, best = -INFINITY;
    cplx roots[HIGHEST_DEGREE];
    c->suspect = -1;
    for (int rank = 0, i = 0; rank < subspace_active(v); rank++) {
        filter_preimages(&c->q, v->values[v->locked + rank], roots);
        for (int j = 0; j < c->q.degree; j++, i++) {
            cplx z = roots[j];
            double lead = subspace_merit(v, z) + slack_at(c, z) - c->edge;
            c->roots[i] = (linear_factor){z, 1};
            c->residuals[i] = arnoldi_residual(v, rank) / filter_slope(&c->q, z);
            largest = fmax(largest, cabs(z));
            if (lead > 0 && c->residuals[i] < SUSPECT * fmax(lead, slack_at(c, z)) &&
                c->suspect < 0)
                c->suspect = rank;
            if (lead > best) {
                best = lead;
                s->target.value = z;
                s->target.residual = c->residuals[i];
            }
        }
    }
    return largest;
}

static rfks_status look(screen *c) {
    solver *s = c->s;
    subspace *v = &s->space;
    enter_phase(s, TIME_DENSE);
    TRY(subspace_extract(v));
    TRY(read_history(c));
    double largest = fmax(read_roots(c), fabs(c->edge));
    const sighting seen = {.wanted = v->wanted,
                           .edge = c->edge - slack_at(c, 0),
                           .lean = s->be->mass_drift,
                           .reach = ROOT_REACH * fmax(largest, solver_norm(s)),
                           .floor = 0,
                           .needed = needed_gain(s),
                           .history = &c->history,
                           .roots = c->roots,
                           .residuals = c->residuals,
                           .root_count = subspace_active(v) * c->q.degree,
                           .log_scale = subspace_active(v) * filter_log_leading(&c->q)};
    TRY(cover_update(&c->open, &seen, s->be->error));
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}

/* From a new random vector or, for `leak`, from what the polynomial makes of the locked vectors
 * beyond their span. What is ruled out stays so. */
static rfks_status begin(screen *c, bool leak) {
    subspace *v = &c->s->space;
    c->plan->degree = c->q.degree;
    c->images.count = c->history.count = 0;
    c->images.log_scale = 0;
    cover_forget(&c->open);
    v->size = v->locked;
    v->unconfined = false;
    TRY(subspace_draw(v));
    for (int j = 0; leak && j < v->locked; j++)
        v->z[j] = 2 + random_uniform(v->seed, (uint64_t)j);
    if (leak) {
        TRY(subspace_combine(v, v->v, v->locked, v->z, 1, 0, v->scratch + SPARE));
        TRY(run_filter(c->s, &(filter_call){c->plan->steps, c->q.degree, false, 1},
                       column(v->scratch + SPARE), v->v + v->size));
    }
    TRY(subspace_begin_arnoldi(v));
    v->history = &c->images;
    v->unconfined = true; /* the filter damps what violates the constraints */
    return RFKS_OK;
}

/* The locked vectors are not quite invariant under the approximate operator, and deflating them can
 * move a value that is strongly coupled to them by far more than the drift. So the deflation is
 * undone, on a basis that has grown from their leak: with their own columns in H, no more values
 * may lie beyond the edge than without. */
static rfks_status check_deflation(screen *c, bool *sound) {
    rfks_status status = RFKS_OK;
    solver *s = c->s;
    subspace *v = &s->space;
    int m = v->size, image = v->scratch + SPARE, beyond = -v->locked;
    cplx *h;
    TRY(ALLOCATE(h, (2L * m + 1) * m, s->be->error));
    cplx *vectors = h + (int64_t)m * m, *values = vectors + (int64_t)m * m;
    for (int j = 0; j < v->locked; j++) {
        TRY_OR_CLEAN(run_filter(s, &(filter_call){c->plan->steps, c->q.degree, false, 1},
                                column(v->v + j), image));
        TRY_OR_CLEAN(s->be->table->project(s->be, span(v->u, m), column(image), &AT(h, m, 0, j)));
    }
    for (int j = v->locked; j < m; j++) {
        memcpy(&AT(h, m, 0, j), &AT(v->h, v->ld, 0, j), sizeof *h * (size_t)m);
        beyond -= best_preimage(c, v->values[j]) > c->edge - slack_at(c, 0);
    }
    if (!(*sound = isfinite(dense_norm((int64_t)m * m, h))))
        goto done;
    TRY_OR_CLEAN(dense_eigenpairs(subspace_real(v), m, h, m, values, vectors, s->be->error));
    for (int j = 0; j < m; j++)
        beyond += best_preimage(c, values[j]) > c->edge;
    *sound = beyond <= 0;
done:
    free(h);
    return status;
}

static rfks_status rule_out(screen *c, iteration *it, bool *clear) {
    solver *s = c->s;
    subspace *v = &s->space;
    TRY(ALLOCATE(c->roots, (int64_t)v->ld * c->q.degree, s->be->error));
    TRY(ALLOCATE(c->residuals, (int64_t)v->ld * c->q.degree, s->be->error));
    TRY(begin(c, false));
    for (int idle = 0; idle < PATIENCE && !*clear && c->suspect < 0 && !solver_stopped(s); idle++) {
        TRY(take_steps(c));
        if (c->overgrown && c->q.degree == 1)
            break;
        if (c->overgrown) {
            c->q.degree = MAX(1, c->q.degree / DEGREE_CUT);
            TRY(begin(c, false));
            continue;
        }
        TRY(look(c));
        report_step(it, true);
        *clear = c->open.count == 0 && c->suspect < 0;
        idle = c->open.progress >= 1 ? 0 : idle;
    }
    if (!*clear || v->locked == 0)
        return RFKS_OK;
    TRY(begin(c, true));
    TRY(take_steps(c));
    *clear = false;
    if (c->overgrown)
        return RFKS_OK;
    TRY(subspace_extract(v));
    return check_deflation(c, clear);
}

/* ---- Following up a suspect ---- */

static double aim(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

static rfks_status review(goal *g, iteration *it, decision *next) {
    (void)g;
    report_step(it, true);
    *next = CONVERGE;
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    (void)g;
    *next = FINISH;
    return subspace_active(&it->solver.space) ? subspace_extract(&it->solver.space) : RFKS_OK;
}

/* Converges and locks one value, beginning from the Ritz vector of this rank. */
static rfks_status follow_up(iteration *it, int rank, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    int spare = v->scratch + SPARE, width = subspace_width(v, v->values[v->locked + rank]),
        before = v->locked;
    double edge = locked_edge(s);
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), ritz_vector(v, rank), width, 0,
                         spare));
    v->size = v->locked;
    for (int part = 0; part < width; part++) {
        TRY(subspace_copy(v, spare + part, v->v + v->size));
        TRY(subspace_append(v, NULL));
    }
    forget_target(it);
    s->guide = (guidance){.alone = true, .warm = true};
    TRY(ladder_pursue(it, &(goal){aim, review, regroup}));
    if (v->locked > before) {
        cplx z = v->values[before];
        *outcome = subspace_merit(v, z) > edge + edge_margin_at(s, z) ? ROUND_FOUND
                   : round_has_room(s)                                ? ROUND_CUT_SHORT
                                                                      : ROUND_INCONCLUSIVE;
    }
    return RFKS_OK;
}

rfks_status screening_round(iteration *it, bool retry, round_outcome *outcome) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    rfks_status status;
    screen c = {s, it->expansion->filter, .edge = locked_edge(s), .retry = retry, .suspect = -1};
    const filter_operator usual = s->filter;
    const survey far = c.plan->far;
    double gap = c.plan->gap, norm = v->norm_seen;
    bool clear = false;
    s->guide = (guidance){.alone = true};
    s->target.value = locked_edge_value(s);
    TRY_OR_CLEAN(choose_polynomial(&c, v->arnoldi ? v->locked : v->size));
    status = rule_out(&c, it, &clear);
done:
    v->history = NULL;
    v->unconfined = false;
    v->norm_seen = norm;
    cover_free(&c.open);
    free(c.images.factors);
    free(c.history.factors);
    free(c.roots);
    free(c.residuals);
    *outcome = clear ? ROUND_CLEAR : ROUND_INCONCLUSIVE;
    if (status != RFKS_OK || clear || solver_stopped(s))
        return status;
    c.plan->far = far;
    c.plan->gap = gap;
    c.plan->degree = 0;
    v->size = c.suspect >= 0 ? v->size : v->locked;
    TRY(restore_filter(s, usual));
    return c.suspect >= 0 ? follow_up(it, c.suspect, outcome) : RFKS_OK;
}
