/* The points of the edge at which the search's polynomial is traced. */
#include "solver/search.h"

enum { FEWEST_POINTS = 48, MOST_POINTS = 2048, NEAR_POINTS = 16 };

/* How far the spectrum reaches along the edge from `middle`, and whether it keeps close to it. */
typedef struct {
    double middle, height;
    bool hugs;
} reach;

static void widen(const solver *s, const cplx *values, int count, double shift, reach *r) {
    for (int i = 0; i < count; i++) {
        double height = 1.1 * fabs(cimag(values[i]) - r->middle);
        r->height = fmax(r->height, height);
        r->hugs |= s->search.edge - score(s->space.which, values[i] + shift) < 0.2 * height;
    }
}

/* Each Krylov-Schur restart puts a root of p at every Ritz value that it discards, and so may hide
 * a value close by, behind a narrow dip in |p|. Those roots lie no nearer to the edge than the
 * middle of the Ritz values does, so points at a fraction of that distance from each other will
 * feel them. */
static int even_points(const solver *s, int known, double length) {
    const subspace *v = &s->space;
    double depth = s->search.edge - score(v->which, v->values[(v->locked + known - 1) / 2]);
    return (int)fmin(fmax(2 * length / fmax(depth, DBL_MIN), FEWEST_POINTS), MOST_POINTS);
}

/* Evenly over the height of the spectrum, beyond which any p only grows; and ever closer towards
 * the real axis or the next value, where a stiff problem's wanted end is. */
rfks_status place_points(solver *s, int known) {
    const subspace *v = &s->space;
    const filter_state *f = &s->filter;
    tracer *t = &s->search.tracer;
    cplx next = known > v->locked ? v->values[v->locked] : s->theta;
    double edge = s->search.edge, sign = v->which == WHICH_SR ? -1 : 1;
    reach r = {.middle = subspace_real(v) ? 0 : cimag(next)};
    widen(s, v->values, known, 0, &r);
    widen(s, f->learnt, MIN(f->learnt_count, LEARNT_POINTS), 0, &r);
    widen(s, f->far.values, f->far.count, f->far_shift, &r);
    if (v->which == WHICH_LM)
        r = (reach){subspace_real(v) ? 0 : carg(next), M_PI, r.hugs && r.height > 0.1 * edge};
    int even = !r.hugs || !s->unfiltered
                   ? FEWEST_POINTS
                   : even_points(s, known, r.height * (v->which == WHICH_LM ? edge : 1));
    TRY(ALLOCATE(t->points, 2L * (NEAR_POINTS + even + 1), s->be->error));
    for (int i = -NEAR_POINTS; i <= even; i++) {
        double offset = (i < 0 ? ldexp(1, i) : i) / even * r.height;
        for (int side = 1; side >= (subspace_real(v) || i == 0 ? 1 : -1); side -= 2)
            if (v->which == WHICH_LM)
                t->points[t->count++] = edge * cexp(I * (r.middle + side * offset));
            else if (i == 0 || offset > tie_margin(s))
                t->points[t->count++] = CMPLX(sign * edge, r.middle + side * offset);
    }
    t->mass = s->be->pencil ? s->problem->mass_typical : 1;
    t->row_factor = f->factor;
    t->unit = f->unit;
    t->drift = v->which == WHICH_LM || f->unit == 0 ? 0 : -sign * FLT_EPSILON / 2 / f->unit;
    return RFKS_OK;
}

bool crowds_edge(const solver *s, cplx z, cplx next) {
    if (subspace_real(&s->space)) {
        z = CMPLX(creal(z), fabs(cimag(z)));
        next = CMPLX(creal(next), fabs(cimag(next)));
    }
    double edge = s->search.edge, depth = edge - score(s->space.which, z);
    double along = s->space.which == WHICH_LM ? edge * carg(z * conj(next)) : cimag(z - next);
    return fabs(along) > tie_margin(s) / ETA && depth < 0.25 * fabs(along);
}

bool edge_is_crowded(solver *s) {
    subspace *v = &s->space;
    const filter_state *f = &s->filter;
    if (subspace_active(v) == 0)
        return false;
    const cplx *next = v->values + v->locked;
    bool crowded = false;
    for (int i = 1; i < subspace_active(v); i++) /* but for spurious ones */
        crowded |= crowds_edge(s, next[i], *next) &&
                   residual_from_gram(v, i) < 0.3 * cabs(next[i] - *next);
    for (int i = 0; i < MIN(f->learnt_count, LEARNT_POINTS); i++)
        crowded |= crowds_edge(s, f->learnt[i], *next);
    for (int i = 0; i < f->far.count; i++) { /* but for what the survey cannot resolve */
        cplx z = f->far.values[i] / near_factor(s) + f->far_shift;
        crowded |=
            crowds_edge(s, z, *next) && cabs(z - *next) * near_factor(s) > 0.05 * f->far.diameter;
    }
    return crowded;
}

/* The greatest |p(z)|^2 among unit vectors in the span of the basis and of the target's residual,
 * which is orthogonal to it. */
static double amplification(const solver *s, int point) {
    const subspace *v = &s->space;
    const tracer *t = &s->search.tracer;
    double sum = 0, residual = fmax(s->residual, fmax(rounding_level(s), 1e-150));
    cplx along = 0, mirrored = 0, z = t->points[point];
    for (int j = 0; j < subspace_active(v); j++) {
        cplx value = traced(t, v->v + v->locked + j)[point];
        sum += abs2(value);
        along += value * ritz_vector(v, 0)[j];
        mirrored += subspace_real(v) ? value * conj(ritz_vector(v, 0)[j]) : 0;
    }
    return sum + fmax(abs2(along * (z - s->theta)), abs2(mirrored * (z - conj(s->theta)))) /
                     (residual * residual);
}

void rule_out(solver *s, int probe, double radius) {
    tracer *t = &s->search.tracer;
    double needed = (double)s->be->n / (ETA * ETA), least = INFINITY;
    for (int i = t->count - 1; i >= 0; i--) {
        double reached = probe < 0 ? amplification(s, i) : abs2(traced(t, probe)[i]);
        if (!(reached < needed) || cabs(t->points[i] - s->theta) <= radius)
            tracer_drop(t, i);
        else
            least = fmin(least, reached);
    }
    s->search.shortfall = fmin(s->search.shortfall, 0.5 * log(needed / least));
}
