#include "iteration/ladder.h"

#include "expansion/arnoldi.h"
#include "expansion/mass.h"
#include "expansion/multigrid.h"
#include "expansion/plan.h"
#include "expansion/poles.h"
#include "expansion/rational.h"
#include "iteration/driver.h"
#include "iteration/target.h"

/* The LU is taken once the work, with what is foreseen, is this many times its price; so the whole
 * is never far above the better of the two. */
static const double WELL_ABOVE = 1.25;

/* With more steps than this across the mesh, a coarse grid saves more than it costs. That is for up
 * to two values. It has one shift, and so serves later ones less well: the number grows like this
 * power of k. */
static const double FINE_MESH = 550, FINER_FOR_VALUES = 0.25;

/* A projection that is made more exact may move a value by this share of the filter's gap. */
static const double DRIFT_SHARE = 0.25;

/* A base that moves out goes at least this many times as far from 0. */
static const double BASE_STEP = 4;
enum { MOST_BASE_MOVES = 6 };

/* ---- When a rung applies ---- */

static bool is_filtered(const iteration *it) {
    return it->expansion->filter != NULL;
}

/* A caller who names a method or a degree gets exactly that, so the ladder does not replace it. */
static bool is_ours_to_tune(const iteration *it) {
    const rfks_options *o = it->solver.options;
    return o->method == METHOD_RFKS && !o->degree;
}

static bool is_rational(const iteration *it) {
    return it->solver.space.inverted;
}

static bool lu_may_follow(const iteration *it) {
    return it->solver.attempt->lu != KEEP_PRODUCTS && !is_rational(it) && !it->lu_is_out;
}

static bool lu_is_unpriced(const iteration *it) {
    return lu_may_follow(it) && !it->priced;
}

static bool base_may_move(const iteration *it) {
    return it->base_moves < MOST_BASE_MOVES;
}

static bool has_usual_basis(const iteration *it) {
    const solver *s = &it->solver;
    return is_ours_to_tune(it) && !s->options->restart && s->space.capacity == plain_capacity(s) &&
           s->space.dimension > 2L * s->space.capacity;
}

/* With a mass matrix, each of its steps would take a solve by conjugate gradients. */
static bool arnoldi_is_cheap(const iteration *it) {
    return is_ours_to_tune(it) && !it->solver.be->pencil;
}

static bool has_coarse_grid(const iteration *it) {
    return uses_multigrid(it->expansion);
}

static bool is_in_blocks(const iteration *it) {
    return is_filtered(it) && solver_in_blocks(&it->solver);
}

static bool is_scaled(const iteration *it) {
    return is_filtered(it) && it->solver.filter.scaled;
}

static bool suspects_fp32(const iteration *it) {
    return is_filtered(it) && fp32_may_be_to_blame(&it->solver, it->expansion->filter);
}

static bool projects_crudely(const iteration *it) {
    return is_filtered(it) && it->solver.be->multipliers && it->solver.filter.drift == 0;
}

static bool has_rival(const iteration *it) {
    return it->solver.attempt->budget > 0 && !is_rational(it);
}

static double rival_budget(const iteration *it) {
    return has_rival(it) ? WELL_ABOVE * it->solver.attempt->budget : INFINITY;
}

static bool may_leave_filter(const iteration *it) {
    return is_filtered(it) && !it->solver.options->paper;
}

/* Only the first values can be sought so: a search has an edge already. */
static bool may_be_crowded(const iteration *it) {
    const solver *s = &it->solver;
    return is_rational(it) && !it->crowded && !it->searched && s->space.wanted.which == WHICH_LR &&
           s->options->search;
}

static bool basis_may_grow(const iteration *it) {
    const solver *s = &it->solver;
    int largest =
        s->space.harmonic ? 2 * usual_capacity(s) : LARGEST_BASIS; /* it is three blocks */
    return !is_filtered(it) && !s->options->restart &&
           s->space.capacity < MIN(largest, s->space.dimension);
}

/* ---- What it does ---- */

/* Short of memory, the basis stays as it is. */
static rfks_status try_capacity(solver *s, int64_t capacity) {
    if (s->options->restart)
        return RFKS_OK;
    rfks_status status = subspace_reserve(&s->space, (int)MIN(capacity, s->space.dimension));
    return status == RFKS_ERROR_MEMORY ? RFKS_OK : status;
}

static rfks_status drop_coarse_grid(iteration *it) {
    it->expansion = without_multigrid(it->expansion);
    return RFKS_OK;
}

static rfks_status drop_blocks(iteration *it) {
    it->solver.block.width = 0;
    return RFKS_OK;
}

/* Most of a tall spectrum's Ritz values are spurious, and not worth a place in a block. */
static rfks_status widen_basis(iteration *it) {
    it->solver.space.in_blocks = false;
    TRY(drop_blocks(it));
    return try_capacity(&it->solver, it->solver.space.capacity * 3 / 2);
}

static rfks_status drop_scaling(iteration *it) {
    solver *s = &it->solver;
    TRY(subspace_truncate(&s->space, thick_restart_size(s)));
    return spectrum_drop_scaling(s, it->expansion->filter, s->options->fp32);
}

static rfks_status drop_fp32(iteration *it) {
    return prepare_filter(&it->solver, false, false);
}

static rfks_status sharpen_projection(iteration *it) {
    return limit_drift(&it->solver, DRIFT_SHARE * it->expansion->filter->gap);
}

static rfks_status switch_to_arnoldi(iteration *it) {
    solver *s = &it->solver;
    ladder_free(it);
    TRY(drop_blocks(it));
    TRY(arnoldi_create(s, &it->expansion));
    return try_capacity(s, MAX(arnoldi_capacity(s), s->space.capacity));
}

static rfks_status double_basis(iteration *it) {
    solver *s = &it->solver;
    int capacity = s->space.capacity;
    TRY(try_capacity(s, 2L * capacity));
    if (s->space.capacity == capacity)
        s->result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

static rfks_status give_up(iteration *it) {
    it->solver.result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

static rfks_status leave_crowd(iteration *it) {
    it->crowded = true;
    return give_up(it);
}

static rfks_status leave_for_rival(iteration *it) {
    it->solver.ending.outcome = OVER_BUDGET;
    return RFKS_OK;
}

static rfks_status leave_for_lapack(iteration *it) {
    it->solver.ending.outcome = OVERTAKEN;
    return RFKS_OK;
}

static double rational_price(const solver *s, lu_cost cost) {
    return lu_price(cost, s->k, 2 * basis_step_reads(s, 2 * plain_capacity(s)) * s->be->read_time);
}

/* Factors that cannot be had are no error here: the products go on. Those that cost more than
 * another rival are left to the planner. */
static rfks_status price_lu(iteration *it) {
    solver *s = &it->solver;
    const linear_family *lu = s->shifted.family;
    timer phase = s->phase;
    enter_phase(s, TIME_SETUP);
    it->priced = true;
    double price = s->ending.price =
        rational_analyse(s) == RFKS_OK ? rational_price(s, lu->cost) : INFINITY;
    if (isfinite(price))
        NOTE(s->options, s->result, "%s would take %.2g times the work so far", lu->name,
             price / s->work);
    else
        NOTE(s->options, s->result, "no LU: %s", s->be->error->message);
    it->lu_is_out = WELL_ABOVE * price >= rival_budget(it);
    s->budget = fmin(WELL_ABOVE * price, rival_budget(it));
    enter_phase(s, phase);
    return RFKS_OK;
}

static rfks_status factorize(iteration *it) {
    solver *s = &it->solver;
    if (s->attempt->lu == END_FOR_LU)
        return leave_for_rival(it);
    ladder_free(it);
    s->space.history = NULL; /* that of another operator */
    TRY(rational_create(s, &it->expansion));
    return it->expansion->table->start(it->expansion, s);
}

/* A base in the pseudospectrum makes T huge, and all else is lost in its rounding errors. The false
 * value tells on what scale there is something to resolve. */
static rfks_status move_base(iteration *it) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    cplx base = v->base;
    if (may_be_infinite(s, s->target.value))
        take_as_infinite(s, s->target.value);
    else
        base = step_outward(
            v, base,
            fmin(fmax(cabs(s->target.value - base), BASE_STEP * cabs(base)), s->largest_value));
    if (may_be_infinite(s, base)) /* the search begins anew, and from there would resolve nothing */
        base = step_outward(v, first_base(s), problem_pole_scale(s->problem) * it->base_moves);
    it->base_moves++;
    v->history = NULL;
    TRY(rational_rebase(it->expansion, s, base));
    return renew_at_random(it);
}

/* ---- The ladder: the first rung that answers the symptom and applies is taken ---- */

static const struct {
    symptom symptom;
    bool (*applies)(const iteration *); /* NULL: always */
    rfks_status (*take)(iteration *);
    const char *action;
} rungs[] = {
    {CRAMPED, has_usual_basis, widen_basis, "a basis half as large again"},
    {INEFFICIENT, arnoldi_is_cheap, switch_to_arnoldi, "Krylov-Schur"},
    {EXPENSIVE, lu_is_unpriced, price_lu, "the price of a sparse LU"},
    {EXPENSIVE, lu_may_follow, factorize, "rational Krylov"},
    {EXPENSIVE, has_rival, leave_for_rival, "another attempt"},
    {OUTRUN, NULL, leave_for_lapack, "another attempt"},
    {UNSOUND, base_may_move, move_base, "a new basis, on a safer footing"},
    {UNSOUND, NULL, give_up, "nothing is left to try"},
    {STALLED, has_coarse_grid, drop_coarse_grid, "the filter alone"},
    {STALLED, is_in_blocks, drop_blocks, "one vector at a time"},
    {STALLED, is_scaled, drop_scaling, "no more row scaling"},
    {STALLED, projects_crudely, sharpen_projection, "a more exact projection"},
    {STALLED, suspects_fp32, drop_fp32, "the filter in FP64"},
    {STALLED, may_leave_filter, switch_to_arnoldi, "Krylov-Schur"},
    {STALLED, may_be_crowded, leave_crowd, "a search from further right"},
    {STALLED, basis_may_grow, double_basis, "a basis twice as large"},
    {STALLED, lu_is_unpriced, price_lu, "the price of a sparse LU"},
    {STALLED, lu_may_follow, factorize, "rational Krylov"},
    {STALLED, NULL, give_up, "nothing is left to try"},
};

static rfks_status climb(iteration *it, symptom complaint) {
    static const char *const reasons[] = {[CRAMPED] = "is held back by a tall spectrum",
                                          [INEFFICIENT] = "is predicted to cost too much",
                                          [EXPENSIVE] = "is over its budget",
                                          [UNSOUND] = "has converged to a false value",
                                          [OUTRUN] = "has cost as much as LAPACK would",
                                          [STALLED] = "has stalled"};
    solver *s = &it->solver;
    for (int r = 0; r < COUNT(rungs); r++) {
        if (rungs[r].symptom != complaint || (rungs[r].applies && !rungs[r].applies(it)))
            continue;
        NOTE(s->options, s->result, "step %lld: %s %s; next: %s", (long long)s->result->iterations,
             it->expansion->table->name, reasons[complaint], rungs[r].action);
        if (complaint != CRAMPED && rungs[r].take != price_lu)
            forget_target(it);
        return rungs[r].take(it);
    }
    return RFKS_OK;
}

rfks_status ladder_pursue(iteration *it, goal *g) {
    for (;;) {
        symptom complaint;
        TRY(iterate(it, g, &complaint));
        if (complaint != HEALTHY)
            TRY(climb(it, complaint));
        if (complaint == HEALTHY || solver_stopped(&it->solver))
            return RFKS_OK;
    }
}

rfks_status ladder_leave_filter(iteration *it, const char *reason) {
    solver *s = &it->solver;
    NOTE(s->options, s->result, "step %lld: %s; next: Krylov-Schur",
         (long long)s->result->iterations, reason);
    return switch_to_arnoldi(it);
}

rfks_status ladder_lu_is_due(iteration *it, bool *due) {
    if (over_budget(&it->solver, 0) && lu_is_unpriced(it))
        TRY(climb(it, EXPENSIVE));
    *due = over_budget(&it->solver, 0) && (lu_may_follow(it) || has_rival(it));
    return RFKS_OK;
}

rfks_status ladder_take_lu(iteration *it) {
    return climb(it, EXPENSIVE);
}

/* Why no filter can serve, or NULL. */
static const char *reason_for_arnoldi(const solver *s) {
    const rfks_options *o = s->options;
    if (o->method == METHOD_KRYLOV_SCHUR)
        return "it was asked for";
    if (!is_outer_end((spectrum_end)o->which) || o->band.given)
        return "no filter aims at that part of the spectrum";
    if (s->space.dimension <= (o->restart ? o->restart : usual_capacity(s)))
        return "the basis can span the whole space";
    if (s->attempt->dear_products)
        return "it needs the fewest products";
    if ((s->be->pencil || s->be->multipliers) && o->which == WHICH_LM)
        return "a pencil's filter cannot find the largest values";
    return NULL;
}

static bool coarse_grid_pays(const iteration *it) {
    const solver *s = &it->solver;
    const rfks_options *o = s->options;
    const csr *a = s->problem->diffusion;
    double least = FINE_MESH * fmax(1, pow(s->k / 2.0, FINER_FOR_VALUES));
    return a && steps_across(a) > least && is_ours_to_tune(it) && !o->restart && !o->block &&
           o->restart_from == RESTART_THICK && o->ellipse == ELLIPSE_FITTED;
}

static rfks_status begin_with_lu(iteration *it) {
    solver *s = &it->solver;
    double rival = s->attempt->budget;
    rfks_status status = rational_analyse(s);
    if (status != RFKS_OK)
        return rival > 0 ? close_attempt(&s->ending, status, s->be->error)
                         : FAIL(s->be->error, status, "a factorisation is needed, as %s; but %s",
                                s->attempt->reason, s->be->error->message);
    double price = rational_price(s, s->shifted.family->cost);
    if (rival > 0 && price > rival)
        s->ending = (ending){OVER_BUDGET, .price = price};
    return rational_create(s, &it->expansion);
}

static rfks_status begin_with_preconditioner(iteration *it) {
    solver *s = &it->solver;
    rfks_status status = preconditioned_create(s, &it->expansion);
    s->budget = rival_budget(it);
    return status == RFKS_ERROR_INPUT || status == RFKS_ERROR_MEMORY
               ? close_attempt(&s->ending, status, s->be->error)
               : status;
}

static rfks_status begin_with_products(iteration *it, const char **reason) {
    solver *s = &it->solver;
    const attempt *a = s->attempt;
    rfks_status status = s->be->pencil ? check_mass(s) : RFKS_OK;
    if (status != RFKS_OK)
        return status == RFKS_ERROR_INPUT ? close_attempt(&s->ending, status, s->be->error)
                                          : status;
    s->budget =
        fmin(rival_budget(it),
             a->lu != KEEP_PRODUCTS ? WELL_ABOVE * rational_price(s, a->least_lu) : INFINITY);
    *reason = reason_for_arnoldi(s);
    expansion_factory *create = *reason                               ? arnoldi_create
                                : !options_use_correction(s->options) ? published_create
                                : coarse_grid_pays(it)                ? with_multigrid_create
                                                                      : chebyshev_create;
    return create(s, &it->expansion);
}

rfks_status ladder_start(iteration *it) {
    solver *s = &it->solver;
    const char *reason = NULL;
    s->budget = s->horizon = INFINITY;
    TRY(s->attempt->method == BY_LU               ? begin_with_lu(it)
        : s->attempt->method == BY_PRECONDITIONER ? begin_with_preconditioner(it)
                                                  : begin_with_products(it, &reason));
    reason = reason ? reason : s->attempt->reason;
    if (solver_stopped(s))
        return RFKS_OK;
    NOTE(s->options, s->result, "starting with %s on %s%s%s", it->expansion->table->name,
         s->be->device, reason ? ": " : "", reason ? reason : "");
    forget_target(it);
    enter_phase(s, TIME_SUBSPACE);
    return it->expansion->table->start(it->expansion, s);
}

void ladder_free(iteration *it) {
    if (it->expansion && it->expansion->table->release)
        it->expansion->table->release(it->expansion);
    free(it->expansion);
    it->expansion = NULL;
}
