/* The points of the edge at which the search's polynomial is traced. */
#include "solver/search.h"

enum { EVEN_POINTS = 47, NEAR_POINTS = 16 };

static double farthest(const cplx *values, int count, double middle, double height) {
    for (int i = 0; i < count; i++)
        height = fmax(height, fabs(cimag(values[i]) - middle));
    return height;
}

/* Evenly over the height of the spectrum, beyond which any p only grows; and ever closer towards
 * the real axis or the next value, where a stiff problem's wanted end is. */
void place_points(solver *s, int known) {
    const subspace *v = &s->space;
    const filter_state *f = &s->filter;
    tracer *t = &s->search.tracer;
    cplx next = known > v->locked ? v->values[v->locked] : s->theta;
    double edge = s->search.edge, sign = v->which == WHICH_SR ? -1 : 1;
    double middle = subspace_real(v) ? 0 : v->which == WHICH_LM ? carg(next) : cimag(next);
    double height = farthest(v->values, known, middle, 0);
    height = farthest(f->learnt, MIN(f->learnt_count, LEARNT_POINTS), middle, height);
    height = farthest(f->far.values, f->far.count, middle, height);
    t->count = 0;
    for (int i = -NEAR_POINTS; i <= EVEN_POINTS; i++) {
        double fraction = (i < 0 ? ldexp(1, i) : i) / EVEN_POINTS;
        for (int side = 1; side >= (subspace_real(v) || i == 0 ? 1 : -1); side -= 2)
            if (v->which == WHICH_LM)
                t->points[t->count++] = edge * cexp(I * (middle + side * fraction * M_PI));
            else if (i == 0 || fraction * height > tie_margin(s))
                t->points[t->count++] = CMPLX(sign * edge, middle + side * fraction * 1.1 * height);
    }
    t->mass = s->be->pencil ? s->problem->mass_typical : 1;
    t->row_factor = f->factor;
    t->unit = f->unit;
    t->drift = v->which == WHICH_LM || f->unit == 0 ? 0 : -sign * FLT_EPSILON / 2 / f->unit;
}

/* The greatest |p(z)|^2 among unit vectors in the span of the basis and of the target's residual,
 * which is orthogonal to it. */
static double amplification(const solver *s, int point) {
    const subspace *v = &s->space;
    const tracer *t = &s->search.tracer;
    double sum = 0, residual = fmax(s->residual, fmax(rounding_level(s), 1e-150));
    cplx along = 0, mirrored = 0, z = t->points[point];
    for (int j = 0; j < subspace_active(v); j++) {
        cplx value = t->columns[v->v + v->locked + j][point];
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
        double reached = probe < 0 ? amplification(s, i) : abs2(t->columns[probe][i]);
        if (!(reached < needed) || cabs(t->points[i] - s->theta) <= radius)
            tracer_drop(t, i);
        else
            least = fmin(least, reached);
    }
    s->search.shortfall = fmin(s->search.shortfall, 0.5 * log(needed / least));
}
