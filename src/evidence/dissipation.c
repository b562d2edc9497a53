#include "evidence/dissipation.h"

#include "evidence/suspect.h"
#include "expansion/multigrid.h"
#include "expansion/spectrum.h"
#include "iteration/monitor.h"
#include "multigrid/symmetric.h"

/* The weight of Q, against the distance from the edge to the multigrid's shift. More would leave
 * less of its coupling to the rest, and cost steps. */
static const double LOCKED_WEIGHT = 30;
enum { MOST_STEPS = 250 };
/* Each value below the edge that is locked widens the gap. After this many, that is given up. */
enum { MOST_WIDENINGS = 2 };
/* From profiles, for each entry of A: the set-up on the host and all the steps take as long as
 * reading these many numbers. */
static const double SET_UP_READS = 800, STEPS_READS = 1000;
enum { STEP_READS = 25 }; /* of the vectors of one step, besides Q */

/* D M D, with the cycle as its preconditioner. */
typedef struct {
    linear_solver base;
    iteration *it;
    symmetric_grids grids;
    double shift, edge;
    double first_square; /* of the residual */
    bool followed;       /* a suspect, for which the ladder may have allocated what must stay */
} deflated;

static rfks_status multiply(linear_solver *base, solve_request q, const void *x, void *y) {
    deflated *d = (deflated *)base;
    solver *s = &d->it->solver;
    subspace *v = &s->space;
    backend *be = s->be;
    const column_set locked = span(v->v, v->locked), u = column(v->scratch + SPARE);
    double *own = be->table->sparse->column(be, u.first), distance = d->shift - d->edge;
    TRY(space_multiply(&base->space, 1, d->grids.weighted_scale, x, own));
    if (v->locked > 0)
        TRY(be->table->project(be, locked, u, v->work));
    TRY(space_multiply(&base->space, 1, d->grids.scale, x, own));
    for (int j = 0; j < v->locked; j++)
        v->work[j] *= LOCKED_WEIGHT * distance;
    TRY(be->table->combine(be, locked, v->work, -distance, u));
    TRY(linear_multiply(base->inner, q, x, y, NULL));
    v->matvecs++;
    charge(s,
           2 * v->locked + STEP_READS + base->inner->solve_time / (CPU_READ_TIME * (double)be->n));
    return be->table->sparse->step(
        be,
        &(sparse_step){be->n, 1, false, d->grids.weighted_scale, times(1, own), {times(1, y)}, y});
}

/* A stop leaves a zero, which ends the conjugate gradients. */
static rfks_status precondition(linear_solver *base, solve_request q, const void *b, void *x,
                                solve_report *report) {
    deflated *d = (deflated *)base;
    iteration *it = d->it;
    double square;
    TRY(space_dot(&base->space, 1, b, b, &square));
    d->first_square = fmax(d->first_square, square);
    it->search_share = log(d->first_square / square) / (2 * needed_gain(&it->solver));
    report_step(it, true);
    return solver_stopped(&it->solver)
               ? space_sum(&base->space, 1, times(0, NULL), times(0, NULL), x)
               : linear_solve(base->inner, q, b, x, report);
}

static double best_merit(const subspace *v, int first, int last) {
    double best = -INFINITY;
    for (int j = first; j < last; j++)
        best = fmax(best, subspace_merit(v, v->values[j]));
    return best;
}

/* From the edge to the next value, as far as that is known. */
static double gap_after_edge(const iteration *it) {
    const solver *s = &it->solver;
    double gap = locked_edge(s) - best_merit(&s->space, s->space.locked, s->space.size);
    return gap > tie_margin(s) && isfinite(gap) ? gap : it->expansion->filter->gap;
}

/* A polynomial damps by the root of the gap over the length of the spectrum in each step.
 * Convection often fails the first test, and one more value must then be found, at the price of the
 * others. Start vectors that were given may have converged before the basis saw the gap, so then a
 * mesh that took multigrid for the values takes it here too. */
bool dissipation_pays(const iteration *it) {
    const solver *s = &it->solver;
    const csr *a = s->problem->diffusion;
    if (!a || !it->expansion->filter || s->options->paper || s->space.arnoldi)
        return false;
    if (s->problem->start_count && uses_multigrid(it->expansion))
        return true;
    double steps = needed_gain(s) * sqrt(solver_norm(s) / gap_after_edge(it)) / 2;
    double entries = (double)csr_entries(a);
    double one_more = s->result->work / s->be->read_time / MAX(s->space.locked, 1);
    return steps * s->be->step_cost >
           host_reads(s, SET_UP_READS * entries) + STEPS_READS * entries / (double)a->n + one_more;
}

/* The shift stands beyond the best value, as S reaches further than A does. */
static rfks_status open_grids(deflated *d) {
    static const linear_table table = {.solve = precondition, .multiply = multiply};
    solver *s = &d->it->solver;
    const subspace *v = &s->space;
    double top = fmax(best_merit(v, 0, v->size), locked_edge(s));
    d->shift = top + fmax(top - locked_edge(s), gap_after_edge(d->it));
    enter_phase(s, TIME_SETUP);
    const symmetric_request request = {s->problem->diffusion, v->wanted.which == WHICH_SR ? -1 : 1,
                                       d->shift, gap_after_edge(d->it), v->v};
    TRY(symmetric_grids_load(s->be, &request, &d->grids));
    d->base = (linear_solver){&table, &d->grids.cycle.base, .space = d->grids.cycle.base.space};
    return RFKS_OK;
}

/* Unless M is definite, SPARE is left with the direction on which it was seen not to be. */
static rfks_status test_sign(deflated *d, bool *definite) {
    solver *s = &d->it->solver;
    subspace *v = &s->space;
    const int free_columns[] = {RESIDUAL, RESIDUAL + 1, WEIGHTED, WEIGHTED + 1};
    double *work[COUNT(free_columns)]; /* in columns, which a checkpoint keeps */
    for (int j = 0; j < COUNT(work); j++)
        work[j] = s->be->table->sparse->column(s->be, v->scratch + free_columns[j]);
    cg_solver cg = conjugate_gradients(&d->base, work, MOST_STEPS);
    s->target.value = locked_edge_value(s);
    d->edge = locked_edge(s) + edge_margin_at(s, s->target.value);
    enter_phase(s, TIME_FILTER);
    TRY(draw_lane(&d->base.space, ++v->seed, NULL, work[0]));
    TRY(linear_solve(&cg.base, (solve_request){1, false, .accuracy = exp(-needed_gain(s))}, work[0],
                     NULL, NULL));
    enter_phase(s, TIME_SUBSPACE);
    *definite = cg.end == CG_CONVERGED && !solver_stopped(s);
    return space_multiply(&d->base.space, 1, d->grids.scale, work[1],
                          s->be->table->sparse->column(s->be, v->scratch + SPARE));
}

static rfks_status test_until_clear(deflated *d, bool *found, bool *clear) {
    solver *s = &d->it->solver;
    subspace *v = &s->space;
    for (int widenings = 0; d->it->expansion->filter;) {
        round_outcome outcome;
        TRY(test_sign(d, clear));
        if (*clear || solver_stopped(s) || widenings == MOST_WIDENINGS ||
            v->locked + 4 > v->capacity)
            break;
        d->followed = true;
        TRY(follow_suspect(d->it, (guidance){.warm = true}, 1, &outcome));
        *found |= outcome == ROUND_FOUND;
        widenings += outcome != ROUND_FOUND;
        if (outcome == ROUND_INCONCLUSIVE || solver_stopped(s))
            break;
    }
    return RFKS_OK;
}

/* Grids that cannot be had are no error. */
rfks_status search_by_dissipation(iteration *it, bool *found, bool *clear) {
    solver *s = &it->solver;
    const sparse_table *t = s->be->table->sparse;
    deflated d = {.it = it};
    void *mark;
    *clear = false;
    TRY(t->allocate(s->be, 1, &mark));
    rfks_status status = open_grids(&d);
    enter_phase(s, TIME_SUBSPACE);
    if (status == RFKS_ERROR_INPUT || status == RFKS_ERROR_MEMORY) {
        NOTE(s->options, s->result, "no search by dissipation: %s", s->be->error->message);
        status = RFKS_OK;
    } else if (status == RFKS_OK) {
        status = test_until_clear(&d, found, clear);
        NOTE(s->options, s->result, "step %lld: the search by dissipation is %s",
             (long long)s->result->iterations, *clear ? "clear" : "undecided");
    }
    if (!d.followed)
        t->release_since(s->be, mark);
    return status;
}
