#include "evidence/probe.h"

#include "expansion/plan.h"
#include "iteration/monitor.h"

/* Damping is in powers of e. */
static const double GAP_SHARE = 0.9; /* Ritz values approach the eigenvalues from inside */
/* A Chebyshev polynomial forfeits a factor of 2 each time that it is begun anew. */
static const double RESTART_LOSS = 0.8;
/* The most for one filter, as the deflated vectors grow back. */
static const double MOST_DAMPING = 12;
static const double LEAST_EFFICIENCY = 0.3; /* below this share of the prediction, it is wrong */
enum { MOST_FILTERS = 40 };
/* Leaving this many values to the iteration takes about this much damping and these outer steps. */
enum { LEFT_OVER = 4, LEFT_OVER_DAMPING = 24, LEFT_OVER_STEPS = 10 };
enum { KRYLOV_SOLVES = 4 }; /* a round of Krylov-Schur costs this many times the solve so far */

static rfks_status deflate(solver *s, double *norm) {
    subspace *v = &s->space;
    return orthonormalize(v, (gram_schmidt){v->v, v->u, v->size, v->v + v->size, v->u + v->size},
                          NULL, norm);
}

rfks_status probe_draw(traced_edge *e) {
    subspace *v = &e->solver->space;
    double norm;
    TRY(subspace_draw(v));
    TRY(deflate(e->solver, &norm));
    for (int i = 0; i < e->tracer.count; i++)
        traced(&e->tracer, v->v + v->size)[i] = 1;
    e->shortfall = needed_gain(e->solver);
    return RFKS_OK;
}

/* A filter that damps the values from number `cut` on against the whole edge, at the highest degree
 * that is safe. Returns the damping per step, or 0. */
static double plan_damping(const traced_edge *e, const cplx *values, int count, int cut) {
    const solver *s = e->solver;
    const tracer *t = &e->tracer;
    filter_plan *f = e->filter;
    const ellipse_goal aim = {s->space.wanted.which, subspace_real(&s->space), s->target.value,
                              true};
    f->gap = GAP_SHARE * (e->score - score(aim.which, values[cut]));
    f->degree = 0;
    double rate = f->gap > tie_margin(s) ? spectrum_enclose(s, f, aim, values, count, cut) : 0;
    if (!(rate > 0))
        return 0;
    /* The polynomial is 1 where the edge is amplified least. */
    f->theta = t->points[0];
    for (int i = 1; i < t->count; i++)
        if (ellipse_level(&f->ellipse, t->points[i]) < ellipse_level(&f->ellipse, f->theta))
            f->theta = t->points[i];
    if (aim.real)
        f->theta = aim.which == WHICH_SR ? -e->score : e->score;
    f->degree = highest_degree(s, f, values, cut);
    return rate;
}

/* One filter on the first free column of V. *norm is what is left. */
static rfks_status filter_once(solver *s, filter_plan *f, int degree, double *norm) {
    subspace *v = &s->space;
    int probe = v->v + v->size, spare = v->scratch + SPARE;
    f->degree = degree;
    chebyshev_steps(&f->ellipse, f->theta, s->filter.unit, degree, f->steps);
    TRY(subspace_copy(v, probe, spare));
    TRY(run_filter(s, &(filter_call){f->steps, degree, false, 1}, column(spare), probe));
    return deflate(s, norm);
}

/* Filters until every point is ruled out or the shortfall stops falling; or, short of the whole
 * way, until what the ellipse leaves out stands clear of the rest. *intact is false if the vector
 * was lost to overflow or underflow. */
static rfks_status damp(iteration *it, traced_edge *e, double rate, bool whole_way, bool *intact) {
    solver *s = e->solver;
    filter_plan *f = e->filter;
    int longest = f->degree;
    double wanted = e->shortfall + (whole_way ? 0 : log(ETA));
    if (fp32_margin(s, f) < 1)
        TRY(prepare_filter(s, false, false));
    for (int done = 0; done < MOST_FILTERS && wanted > 0 && !solver_stopped(s); done++) {
        double before = e->shortfall, norm;
        double exponent = fmin(wanted + RESTART_LOSS, MOST_DAMPING);
        TRY(filter_once(s, f, (int)fmin(ceil(exponent / rate), longest), &norm));
        *intact = norm > 0 && isfinite(norm);
        if (!*intact)
            break;
        edge_rule_out(e, s->space.v + s->space.size, -1);
        s->target.residual = norm / s->problem->value_unit;
        report_step(it, true);
        double damping = f->degree * rate, efficiency = (before - e->shortfall) / damping;
        if (whole_way && !(efficiency > LEAST_EFFICIENCY))
            break;
        wanted = whole_way ? e->shortfall / fmin(efficiency, 1) : wanted - damping;
    }
    return RFKS_OK;
}

/* What it would cost, in filter steps, not to damp the whole way. */
static double alternative_cost(const traced_edge *e, const cplx *next, int count, int wide) {
    const solver *s = e->solver;
    double outer = outer_step_cost(s), rate = plan_damping(e, next, count, wide);
    if (e->crowded)
        return KRYLOV_SOLVES * ((double)s->space.matvecs + (double)s->result->iterations * outer);
    return subspace_width(&s->space, next[0]) *
           (LEFT_OVER_DAMPING / rate + LEFT_OVER_STEPS * outer);
}

/* Damping the whole way takes no outer steps. It is tried past the values that still have columns
 * and then, in case they have copies, right up to them. Leaving a few values to the iteration takes
 * more damping, but with a wider gap. */
rfks_status probe_damp(iteration *it, traced_edge *e, const cplx *next, int count, bool *damped) {
    solver *s = e->solver;
    subspace *v = &s->space;
    int wide = MIN(count - 1, LEFT_OVER * subspace_width(v, next[0]));
    double alternative = alternative_cost(e, next, count, wide);
    bool drawn = false, intact = true;
    s->guide.known_gap = e->filter->gap;
    for (int cut = subspace_active(v); e->tracer.count > 0 && intact; cut = 0) {
        double rate = plan_damping(e, next, count, cut);
        if (!(e->shortfall / rate < alternative))
            break;
        if (!drawn)
            TRY(probe_draw(e));
        drawn = true;
        TRY(damp(it, e, rate, true, &intact));
        if (cut == 0)
            break;
    }
    if (drawn && v->size > v->locked)
        TRY(subspace_copy(v, v->v + v->size, v->v + v->locked));
    v->size = v->locked;
    *damped = drawn || !e->crowded;
    if (!*damped)
        return RFKS_OK;
    if (!drawn) {
        double rate = plan_damping(e, next, count, wide);
        TRY(probe_draw(e));
        if (rate > 0)
            TRY(damp(it, e, rate, false, &intact));
    }
    return intact && e->shortfall < needed_gain(s) ? RFKS_OK : probe_draw(e);
}
