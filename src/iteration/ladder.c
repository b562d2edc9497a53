#include "iteration/ladder.h"

#include "expansion/arnoldi.h"
#include "expansion/mass.h"
#include "expansion/plan.h"
#include "iteration/driver.h"
#include "iteration/target.h"

/* The wanted vectors may live on stiffer rows than most, and so need a higher degree: each stall
 * divides the scaling's factor by this. That ends where the degree would be that of a true
 * polynomial, or when the factor has fallen by the second number in all. */
static const double SCALING_STEP = 4, SCALING_RANGE = 100;
/* With an fp32_margin above this, FP32 cannot be what holds the filter back. */
static const double FP32_BLAMELESS = 1e4;

/* ---- When a rung applies ---- */

static bool is_filtered(const iteration *it) {
    return it->expansion->filter != NULL;
}

/* Who names a method or a degree wants to see it run. */
static bool is_ours_to_tune(const iteration *it) {
    const rfks_options *o = it->solver.options;
    return o->method == METHOD_RFKS && !o->degree;
}

static bool has_usual_basis(const iteration *it) {
    const solver *s = &it->solver;
    return is_ours_to_tune(it) && !s->options->restart && s->space.capacity == usual_capacity(s) &&
           s->be->n > 2L * s->space.capacity;
}

static bool may_try_arnoldi(const iteration *it) {
    return is_ours_to_tune(it) && !it->arnoldi_tried && !it->solver.be->pencil;
}

static bool is_scaled(const iteration *it) {
    return is_filtered(it) && it->solver.filter.scaled;
}

static bool scaling_may_weaken(const iteration *it) {
    const eigenproblem *p = it->solver.problem;
    double factor = it->solver.filter.factor / SCALING_STEP;
    return is_scaled(it) && factor > SCALING_STEP * p->profile.typical_norm / p->profile.norm &&
           factor > p->typical_factor / SCALING_RANGE;
}

static bool fp32_may_be_to_blame(const iteration *it) {
    return is_filtered(it) && fp32_margin(&it->solver, it->expansion->filter) < FP32_BLAMELESS;
}

static bool may_leave_filter(const iteration *it) {
    return is_filtered(it) && !it->solver.options->paper;
}

static bool arnoldi_may_grow(const iteration *it) {
    const solver *s = &it->solver;
    return !is_filtered(it) && !s->options->restart &&
           s->space.capacity < MIN(LARGEST_BASIS, s->be->n);
}

static bool is_on_trial(const iteration *it) {
    return it->set_aside != NULL;
}

/* ---- What it does ---- */

/* Short of memory, the basis stays as it is. */
static rfks_status try_capacity(solver *s, int64_t capacity) {
    if (s->options->restart)
        return RFKS_OK;
    rfks_status status = subspace_reserve(&s->space, (int)MIN(capacity, s->be->n));
    return status == RFKS_ERROR_MEMORY ? RFKS_OK : status;
}

static rfks_status widen_basis(iteration *it) {
    return try_capacity(&it->solver, it->solver.space.capacity * 3 / 2);
}

static rfks_status weaken_scaling(iteration *it) {
    it->solver.filter.factor /= SCALING_STEP;
    return RFKS_OK;
}

static rfks_status drop_scaling(iteration *it) {
    solver *s = &it->solver;
    TRY(subspace_truncate(&s->space, thick_restart_size(s)));
    return spectrum_drop_scaling(s, it->expansion->filter, s->options->fp32);
}

static rfks_status drop_fp32(iteration *it) {
    return prepare_filter(&it->solver, false, false);
}

static rfks_status set_filter_aside(iteration *it) {
    solver *s = &it->solver;
    expansion *arnoldi;
    TRY(arnoldi_create(s, &arnoldi));
    it->set_aside = it->expansion;
    it->expansion = arnoldi;
    return try_capacity(s, MAX(2 * usual_capacity(s), s->space.capacity));
}

static rfks_status try_arnoldi(iteration *it) {
    TRY(set_filter_aside(it));
    arnoldi_put_on_trial(it->expansion);
    it->arnoldi_tried = true;
    return RFKS_OK;
}

static rfks_status switch_to_arnoldi(iteration *it) {
    TRY(set_filter_aside(it));
    free(it->set_aside);
    it->set_aside = NULL;
    return RFKS_OK;
}

static rfks_status double_basis(iteration *it) {
    solver *s = &it->solver;
    int capacity = s->space.capacity;
    TRY(try_capacity(s, 2L * capacity));
    if (s->space.capacity == capacity)
        s->result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

static rfks_status return_to_filter(iteration *it) {
    free(it->expansion);
    it->expansion = it->set_aside;
    it->set_aside = NULL;
    return subspace_collapse(&it->solver.space, solver_remaining(&it->solver));
}

static rfks_status give_up(iteration *it) {
    it->solver.result->stop = RFKS_STOP_STAGNATED;
    return RFKS_OK;
}

/* ---- The ladder: the first rung that answers the symptom and applies is taken ---- */

static const struct {
    symptom symptom;
    bool (*applies)(const iteration *); /* NULL: always */
    rfks_status (*take)(iteration *);
    const char *action;
} rungs[] = {
    {CRAMPED, has_usual_basis, widen_basis, "a basis half as large again"},
    {INEFFICIENT, may_try_arnoldi, try_arnoldi, "Krylov-Schur, on trial"},
    {STALLED, scaling_may_weaken, weaken_scaling, "a higher degree for the scaled rows"},
    {STALLED, is_scaled, drop_scaling, "no more row scaling"},
    {STALLED, fp32_may_be_to_blame, drop_fp32, "the filter in FP64"},
    {STALLED, may_leave_filter, switch_to_arnoldi, "Krylov-Schur"},
    {STALLED, arnoldi_may_grow, double_basis, "a basis twice as large"},
    {STALLED, is_on_trial, return_to_filter, "back to the filter"},
    {STALLED, NULL, give_up, "nothing is left to try"},
};

static rfks_status climb(iteration *it, symptom complaint) {
    static const char *const reasons[] = {[CRAMPED] = "is held back by a tall spectrum",
                                          [INEFFICIENT] = "is predicted to cost too much",
                                          [STALLED] = "has stalled"};
    solver *s = &it->solver;
    for (int r = 0; r < COUNT(rungs); r++) {
        if (rungs[r].symptom != complaint || (rungs[r].applies && !rungs[r].applies(it)))
            continue;
        NOTE(s->options, s->result, "step %lld: %s %s; next: %s", (long long)s->result->iterations,
             it->expansion->table->name, reasons[complaint], rungs[r].action);
        if (complaint != CRAMPED)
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

/* Why no filter can serve, or NULL. */
static const char *reason_for_arnoldi(const solver *s) {
    const rfks_options *o = s->options;
    if (o->method == METHOD_KRYLOV_SCHUR)
        return "it was asked for";
    if (s->be->n <= (o->restart ? o->restart : usual_capacity(s)))
        return "the basis can span the whole space";
    if (s->be->pencil && o->which == WHICH_LM)
        return "a pencil's filter cannot find the largest values";
    return NULL;
}

rfks_status ladder_start(iteration *it) {
    solver *s = &it->solver;
    const char *reason = reason_for_arnoldi(s);
    if (s->be->pencil)
        TRY(check_mass(s));
    expansion_factory *create = reason                               ? arnoldi_create
                                : options_use_correction(s->options) ? chebyshev_create
                                                                     : published_create;
    TRY(create(s, &it->expansion));
    NOTE(s->options, s->result, "starting with %s on %s%s%s", it->expansion->table->name,
         s->be->device, reason ? ": " : "", reason ? reason : "");
    forget_target(it);
    TRY(enter_phase(s, TIME_SUBSPACE));
    return it->expansion->table->start(it->expansion, s);
}

void ladder_free(iteration *it) {
    free(it->expansion);
    free(it->set_aside);
}
