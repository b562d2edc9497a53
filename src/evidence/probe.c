#include "evidence/probe.h"

#include "expansion/plan.h"
#include "iteration/monitor.h"

/* Damping is in powers of e. */
static const double GAP_SHARE = 0.9; /* Ritz values approach the eigenvalues from inside */
/* A Chebyshev polynomial forfeits a factor of 2 each time that it is begun anew, and the parts of
 * the probe add up. */
static const double RESTART_LOSS = 1;
/* The most for one filter; and the most by which it lets a locked vector grow back. Deflating that
 * again errs by as much times its residual, which must stay below the part of v that matters. */
static const double MOST_DAMPING = 12;
static const double LEAST_EFFICIENCY = 0.3; /* below this share of the prediction, it is wrong */
enum { MOST_FILTERS = 40 };
/* Most of a random vector lies far from the edge, where a short filter removes it. Each of those
 * has this many times the gap of the next, and this damping. */
static const double SMOOTHING_RATIO = 12, SMOOTHING_DAMPING = 2.5;
/* Leaving this many values to the iteration takes about this much damping and these outer steps. */
enum { LEFT_OVER = 4, LEFT_OVER_DAMPING = 24, LEFT_OVER_STEPS = 10 };
enum { KRYLOV_SOLVES = 4 }; /* a round of Krylov-Schur costs this many times the solve so far */
static const double CANCELLATION = 100 * DBL_EPSILON; /* in a difference of squared norms */
/* Until it is measured: what grows back of a rough vector that was deflated, against its usual part
 * of a random vector. */
static const double REGROWTH = 0.1;

typedef struct {
    iteration *it;
    traced_edge *edge;
    const cplx *next; /* the Ritz values that followed the locked ones */
    int count;
    bool drawn, intact; /* it has not been lost to overflow or underflow */
    /* The damping that is still lacking: for its part along each rough vector, and for the rest. */
    double lacks[MOST_ROUGH], rest_lacks;
} probe;

static rfks_status deflate(solver *s, int count, double *norm) {
    subspace *v = &s->space;
    int x = v->v + v->size;
    return orthonormalize(v, (gram_schmidt){v->v, v->v, count, x, x}, NULL, norm);
}

/* Deflating the rough vectors from v is the same as deflating them from y, which shortens that. */
rfks_status probe_draw(traced_edge *e) {
    subspace *v = &e->solver->space;
    double norm, length = 1;
    TRY(subspace_draw(v));
    TRY(deflate(e->solver, v->size, &norm));
    for (int j = 0; j < subspace_active(v); j++)
        length -= e->shares[j] * e->shares[j] / subspace_width(v, v->values[v->locked + j]);
    for (int i = 0; i < e->tracer.count; i++)
        traced(&e->tracer, v->v + v->size)[i] = sqrt(length);
    e->shortfall = needed_gain(e->solver) - log(length) / 2;
    return RFKS_OK;
}

/* Rules out what the unit probe x can. For x = Q a + rest, |y^H x| is at most the length of the
 * rest plus each |a_j| times its share. */
static rfks_status weigh(probe *p) {
    traced_edge *e = p->edge;
    subspace *v = &e->solver->space;
    int rough = subspace_active(v), x = v->v + v->size;
    cplx along[MOST_ROUGH];
    if (rough > 0)
        TRY(v->be->table->project(v->be, span(v->v + v->locked, rough), column(x), along));
    double rest = sqrt(fmax(1 - pow(dense_norm(rough, along), 2), 0) + CANCELLATION), size = rest;
    for (int j = 0; j < rough; j++)
        size += e->shares[j] * cabs(along[j]);
    edge_rule_out_by_probe(e, x, size);
    p->rest_lacks = e->shortfall + log(rest / size);
    for (int j = 0; j < rough; j++)
        p->lacks[j] = e->shortfall + log(e->shares[j] * cabs(along[j]) / size);
    return RFKS_OK;
}

static double gap_at(const probe *p, int cut) {
    return GAP_SHARE * (p->edge->score - score(p->it->solver.space.wanted.which, p->next[cut]));
}

/* A filter that damps what lies a gap beyond the edge against the whole edge, at the highest degree
 * that is safe. The values before number `cut` are left out. Returns the damping per step, or 0. */
static double plan_damping(const probe *p, int cut, double gap) {
    const traced_edge *e = p->edge;
    const solver *s = e->solver;
    const tracer *t = &e->tracer;
    filter_plan *f = e->filter;
    const ellipse_goal aim = {s->space.wanted.which, subspace_real(&s->space), s->target.value,
                              true};
    f->gap = gap;
    f->degree = 0;
    double rate = gap > tie_margin(s) ? spectrum_enclose(s, f, aim, p->next, p->count, cut) : 0;
    if (!(rate > 0))
        return 0;
    /* The polynomial is 1 where the edge is amplified least. */
    f->theta = t->points[0];
    for (int i = 1; i < t->count; i++)
        if (ellipse_level(&f->ellipse, t->points[i]) < ellipse_level(&f->ellipse, f->theta))
            f->theta = t->points[i];
    if (aim.real)
        f->theta = aim.which == WHICH_SR ? -e->score : e->score;
    f->degree = highest_degree(s, f, p->next, cut, MOST_DAMPING);
    return rate;
}

/* The planned filter, up to this degree. */
static rfks_status filter_once(probe *p, double degree) {
    solver *s = &p->it->solver;
    subspace *v = &s->space;
    filter_plan *f = p->edge->filter;
    int x = v->v + v->size, spare = v->scratch + SPARE;
    double norm;
    if (!p->drawn)
        TRY(probe_draw(p->edge));
    p->drawn = true;
    f->degree = (int)fmin(ceil(degree), f->degree);
    chebyshev_steps(&f->ellipse, f->theta, s->filter.unit, f->degree, f->steps);
    TRY(subspace_copy(v, x, spare));
    TRY(run_filter(s, &(filter_call){f->steps, f->degree, false, 1}, column(spare), x));
    TRY(deflate(s, v->locked, &norm));
    s->target.residual = norm / s->problem->value_unit;
    return (p->intact = norm > 0 && isfinite(norm)) ? weigh(p) : RFKS_OK;
}

static void report(const probe *p) {
    p->it->search_share = 1 - p->edge->shortfall / needed_gain(p->edge->solver);
    report_step(p->it, true);
}

static bool is_open(const probe *p) {
    return p->intact && p->edge->tracer.count > 0 && !solver_stopped(&p->it->solver);
}

/* On a flat spectrum a wider gap damps all that a narrower one would, and faster. */
static rfks_status smooth(probe *p, double gap) {
    const survey *far = &p->edge->filter->far;
    bool flat = far->flat && p->it->solver.space.wanted.which != WHICH_LM;
    int levels = flat ? (int)floor(log(far->extent / gap) / log(SMOOTHING_RATIO)) - 1 : 0;
    for (int level = levels; level > 0 && is_open(p); level--) {
        double rate = plan_damping(p, 0, gap * pow(SMOOTHING_RATIO, level));
        if (rate > 0)
            TRY(filter_once(p, SMOOTHING_DAMPING / rate));
    }
    return RFKS_OK;
}

/* The steps that the planned filter takes to gain a damping on a value at this level, and to begin
 * anew as often as its highest degree demands. */
static double steps_to_damp(const filter_plan *f, double level, double damping) {
    double top = log(ellipse_level(&f->ellipse, f->theta) / f->ellipse.level);
    double own = log(fmax(level / f->ellipse.level, 1)), slow = fmax(top - own, 0);
    double each =
        slow * f->degree + log1p(exp(-2 * top * f->degree)) - log1p(exp(-2 * own * f->degree));
    return fmax(damping / slow, damping * f->degree / fmax(each, 0));
}

/* The steps that would rule out the whole edge, if the ellipse ended at this value. Those before it
 * are outside, and are damped more slowly. */
static double foresee(const probe *p, int cut) {
    const filter_plan *f = p->edge->filter;
    if (!(plan_damping(p, cut, gap_at(p, cut)) > 0))
        return INFINITY;
    double steps = steps_to_damp(f, 0, fmax(p->rest_lacks, 0) + RESTART_LOSS);
    for (int j = 0; j < subspace_active(&p->it->solver.space); j++)
        if (p->lacks[j] + RESTART_LOSS > 0)
            steps = fmax(steps, steps_to_damp(f, ellipse_level(&f->ellipse, p->next[j]),
                                              p->lacks[j] + RESTART_LOSS));
    return steps;
}

static int choose_cut(const probe *p, int highest, double *steps) {
    int best = 0;
    *steps = INFINITY;
    for (int cut = 0; cut <= highest; cut += subspace_width(&p->it->solver.space, p->next[cut])) {
        double own = foresee(p, cut);
        best = own < *steps ? cut : best;
        *steps = fmin(*steps, own);
    }
    return best;
}

/* Filters until every point is ruled out, or until the `alternative` would take fewer steps. If the
 * shortfall does not fall as foreseen, the rough values may have copies, so the ellipse then takes
 * them in. */
static rfks_status damp_whole_way(probe *p, double alternative) {
    traced_edge *e = p->edge;
    int highest = subspace_active(&e->solver->space);
    double efficiency = 1, steps;
    for (int done = 0; done < MOST_FILTERS && is_open(p); done++) {
        int cut = choose_cut(p, highest, &steps);
        if (!(steps < alternative))
            break;
        if (!p->drawn)
            TRY(smooth(p, gap_at(p, cut)));
        if (done == 0 && p->drawn && is_open(p))
            continue;
        double before = e->shortfall, rate = is_open(p) ? plan_damping(p, cut, gap_at(p, cut)) : 0;
        if (rate == 0)
            break;
        TRY(filter_once(p, fmin(steps / efficiency, MOST_DAMPING / rate)));
        report(p);
        efficiency = fmin((before - e->shortfall) / before * steps / e->filter->degree, 1);
        if (efficiency > LEAST_EFFICIENCY)
            continue;
        if (highest == 0)
            break;
        highest = 0;
        efficiency = 1;
    }
    return RFKS_OK;
}

/* Filters until what the ellipse leaves out stands clear of the rest. */
static rfks_status damp_part_way(probe *p, int cut) {
    double wanted = needed_gain(&p->it->solver) + log(ETA);
    for (int done = 0; done < MOST_FILTERS && wanted > 0 && is_open(p); done++) {
        double rate = plan_damping(p, cut, gap_at(p, cut));
        if (rate == 0)
            break;
        TRY(filter_once(p, fmin(wanted + RESTART_LOSS, MOST_DAMPING) / rate));
        report(p);
        wanted -= p->edge->filter->degree * rate;
    }
    return RFKS_OK;
}

/* What it would cost, in filter steps, not to damp the whole way. */
static double alternative_cost(const probe *p, int wide) {
    const solver *s = &p->it->solver;
    double outer = outer_step_cost(s), rate = plan_damping(p, wide, gap_at(p, wide));
    if (p->edge->crowded)
        return KRYLOV_SOLVES * ((double)s->space.matvecs + (double)s->result->iterations * outer);
    return subspace_width(&s->space, p->next[0]) *
           (LEFT_OVER_DAMPING / rate + LEFT_OVER_STEPS * outer);
}

/* Damping the whole way takes no outer steps. Leaving a few values to the iteration takes more
 * damping, but with a wider gap. */
rfks_status probe_damp(iteration *it, traced_edge *e, const cplx *next, int count, bool *damped) {
    solver *s = e->solver;
    subspace *v = &s->space;
    probe p = {it, e, next, count, .intact = true, .rest_lacks = e->shortfall};
    for (int j = 0; j < subspace_active(v); j++)
        p.lacks[j] = log(REGROWTH * e->shares[j] / ETA);
    int wide = MIN(count - 1, LEFT_OVER * subspace_width(v, next[0]));
    double alternative = alternative_cost(&p, wide);
    s->guide.known_gap = e->filter->gap;
    TRY(damp_whole_way(&p, alternative));
    if (p.drawn && v->size > v->locked)
        TRY(subspace_copy(v, v->v + v->size, v->v + v->locked));
    v->size = v->locked;
    *damped = p.drawn || !e->crowded;
    if (!*damped)
        return RFKS_OK;
    if (!p.drawn)
        TRY(damp_part_way(&p, wide));
    return p.drawn && p.intact && e->shortfall < needed_gain(s) ? RFKS_OK : probe_draw(e);
}
