/* The search's random vector, under Chebyshev filters and deflation alone. */
#include "solver/search.h"

static rfks_status deflate(solver *s, double *norm) {
    subspace *v = &s->space;
    return orthonormalize(v, (gram_schmidt){v->v, v->u, v->size, v->v + v->size, v->u + v->size},
                          NULL, norm);
}

/* One filter on the first free column of V, damping by about e^exponent. *norm is what is left. */
static rfks_status sift(solver *s, double rate, double exponent, int longest, double *norm) {
    filter_state *f = &s->filter;
    subspace *v = &s->space;
    int probe = v->v + v->size, spare = v->scratch + SPARE;
    f->degree = (int)fmin(ceil(exponent / rate), longest);
    chebyshev_steps(&f->ellipse, f->theta, f->unit, f->degree, f->steps);
    TRY(subspace_copy(v, probe, spare));
    TRY(run_filter(s, &(filter_call){f->steps, f->degree, false, 1}, column(spare), probe));
    return deflate(s, norm);
}

/* Filters until every point is ruled out or the shortfall stops falling; or, short of the whole
 * way, until what the ellipse leaves out stands clear of the rest. *intact is false if the vector
 * was lost to overflow or underflow. */
static rfks_status sieve(solver *s, double rate, bool whole_way, bool *intact) {
    filter_state *f = &s->filter;
    search_state *search = &s->search;
    int longest = f->degree;
    double wanted =
        whole_way ? search->shortfall : search->shortfall + log(ETA) + (f->tall ? 0 : 3);
    if (fp32_margin(f) < 1)
        TRY(prepare_filter(s, false, false));
    for (int round = 0; round < 40 && wanted > 0 && !solver_stopped(s); round++) {
        /* A Chebyshev polynomial forfeits a factor of 2 each time that it is begun anew. The first
         * is short, in case the ellipse is wrong. */
        double before = search->shortfall, norm;
        TRY(sift(s, rate, fmin(wanted + 0.8, round || !whole_way ? 12 : 7), longest, &norm));
        *intact = norm > 0 && isfinite(norm);
        if (!*intact)
            break;
        rule_out(s, s->space.v + s->space.size, -1);
        s->residual = norm / s->problem->value_unit;
        report_step(s);
        double damping = f->degree * rate, efficiency = (before - search->shortfall) / damping;
        if (whole_way && !(efficiency > 0.3))
            break;
        wanted = whole_way ? search->shortfall / fmin(efficiency, 1) : wanted - damping;
    }
    return RFKS_OK;
}

rfks_status draw_probe(solver *s) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    double norm;
    TRY(subspace_draw(v));
    TRY(deflate(s, &norm));
    for (int i = 0; i < search->tracer.count; i++)
        traced(&search->tracer, v->v + v->size)[i] = 1;
    search->shortfall = first_shortfall(s);
    return RFKS_OK;
}

/* Sieving the whole way takes no outer steps. It is tried past the values that still have columns
 * and then, in case they have copies, right up to them. Leaving a few values to the solver takes
 * about ten outer steps and more damping, but with a wider gap. */
rfks_status draw_and_sieve(solver *s, const cplx *next, int count, bool *sieved) {
    subspace *v = &s->space;
    search_state *search = &s->search;
    int width = subspace_width(v, next[0]), wide = MIN(count - 1, 4 * width);
    double by_solver = width * (24 / plan_sieve(s, next, count, wide) + 10 * outer_step_cost(s));
    if (search->crowded) /* the alternative is Krylov-Schur, and a few times the solve so far */
        by_solver = 4 * ((double)v->matvecs + (double)s->result->iterations * outer_step_cost(s));
    bool drawn = false, intact = true;
    search->gap = s->filter.gap;
    for (int cut = subspace_active(v); search->tracer.count > 0 && intact; cut = 0) {
        double rate = plan_sieve(s, next, count, cut);
        if (!(search->shortfall / rate < by_solver))
            break;
        if (!drawn)
            TRY(draw_probe(s));
        drawn = true;
        TRY(sieve(s, rate, true, &intact));
        if (cut == 0)
            break;
    }
    if (drawn && v->size > v->locked)
        TRY(subspace_copy(v, v->v + v->size, v->v + v->locked));
    v->size = v->locked;
    *sieved = drawn || !search->crowded;
    if (!*sieved)
        return RFKS_OK;
    if (!drawn) {
        double rate = plan_sieve(s, next, count, wide);
        TRY(draw_probe(s));
        if (rate > 0)
            TRY(sieve(s, rate, false, &intact));
    }
    return intact && search->shortfall < first_shortfall(s) ? RFKS_OK : draw_probe(s);
}
