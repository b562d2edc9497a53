#include "evidence/edge.h"

/* Points at even steps, and points at steps that halve towards the middle. */
enum { EVEN_POINTS = 48, NEAR_POINTS = 16 };
/* A value crowds the edge if it is nearer to it than this share of its distance along it. */
static const double CROWDING_SLOPE = 0.25;
/* A Ritz value is spurious if its residual is more than this share of that distance. */
static const double SPURIOUS_RESIDUAL = 0.3;
static const double SURVEY_RESOLUTION = 0.05; /* of the spectrum's diameter */

static double height_of(const cplx *values, int count, double middle) {
    double height = 0;
    for (int i = 0; i < count; i++)
        height = fmax(height, HEIGHT_MARGIN * fabs(cimag(values[i]) - middle));
    return height;
}

/* Evenly over the height of the spectrum, beyond which any p only grows; and ever closer towards
 * the real axis or the next value, where a stiff problem's wanted end is. */
rfks_status edge_place_points(traced_edge *e, int known) {
    const solver *s = e->solver;
    const subspace *v = &s->space;
    const filter_plan *f = e->filter;
    tracer *t = &e->tracer;
    cplx next = known > v->locked ? v->values[v->locked] : s->target.value;
    bool circle = v->wanted.which == WHICH_LM;
    double sign = v->wanted.which == WHICH_SR ? -1 : 1;
    double middle = subspace_real(v) ? 0 : circle ? carg(next) : cimag(next);
    double height = circle ? M_PI
                           : fmax(fmax(height_of(v->values, known, middle),
                                       height_of(f->outliers, outlier_count(f), middle)),
                                  height_of(f->far.values, f->far.count, middle));
    TRY(ALLOCATE(t->points, 2L * (NEAR_POINTS + EVEN_POINTS + 1), s->be->error));
    for (int i = -NEAR_POINTS; i <= EVEN_POINTS; i++) {
        double offset = (i < 0 ? ldexp(1, i) : i) / EVEN_POINTS * height;
        for (int side = 1; side >= (subspace_real(v) || i == 0 ? 1 : -1); side -= 2)
            if (circle)
                t->points[t->count++] = e->score * cexp(I * (middle + side * offset));
            else if (i == 0 || offset > tie_margin(s))
                t->points[t->count++] = CMPLX(sign * e->score, middle + side * offset);
    }
    t->unit = s->filter.unit;
    return RFKS_OK;
}

bool crowds_edge(const traced_edge *e, cplx z, cplx next) {
    const subspace *v = &e->solver->space;
    if (subspace_real(v)) {
        z = CMPLX(creal(z), fabs(cimag(z)));
        next = CMPLX(creal(next), fabs(cimag(next)));
    }
    double depth = e->score - subspace_merit(v, z);
    double along = v->wanted.which == WHICH_LM ? e->score * carg(z * conj(next)) : cimag(z - next);
    return fabs(along) > tie_margin(e->solver) / ETA && depth < CROWDING_SLOPE * fabs(along);
}

bool edge_is_crowded(const traced_edge *e) {
    subspace *v = &e->solver->space;
    const filter_plan *f = e->filter;
    if (subspace_active(v) == 0)
        return false;
    const cplx *next = v->values + v->locked;
    bool crowded = false;
    for (int i = 1; i < subspace_active(v); i++)
        crowded |= crowds_edge(e, next[i], *next) &&
                   residual_from_gram(v, i) < SPURIOUS_RESIDUAL * cabs(next[i] - *next);
    for (int i = 0; i < outlier_count(f); i++)
        crowded |= crowds_edge(e, f->outliers[i], *next);
    for (int i = 0; i < f->far.count; i++) {
        cplx z = f->far.values[i] + f->far_shift;
        crowded |=
            crowds_edge(e, z, *next) && cabs(z - *next) > SURVEY_RESOLUTION * f->far.diameter;
    }
    return crowded;
}

/* The greatest |p(z)|^2 among unit vectors in the span of the basis and of the target's residual,
 * which is orthogonal to it. */
static double amplification(const traced_edge *e, int point) {
    const solver *s = e->solver;
    const subspace *v = &s->space;
    const tracer *t = &e->tracer;
    double sum = 0, residual = fmax(s->target.residual, fmax(rounding_level(s), sqrt(DBL_MIN)));
    cplx along = 0, mirrored = 0, z = t->points[point], theta = s->target.value;
    for (int j = 0; j < subspace_active(v); j++) {
        cplx value = traced(t, v->v + v->locked + j)[point];
        sum += abs2(value);
        along += value * ritz_vector(v, 0)[j];
        mirrored += subspace_real(v) ? value * conj(ritz_vector(v, 0)[j]) : 0;
    }
    return sum + fmax(abs2(along * (z - theta)), abs2(mirrored * (z - conj(theta)))) /
                     (residual * residual);
}

static void rule_out(traced_edge *e, int probe, double size, double radius) {
    tracer *t = &e->tracer;
    double needed = exp(2 * needed_gain(e->solver)), least = INFINITY;
    for (int i = t->count - 1; i >= 0; i--) {
        double reached = probe < 0 ? amplification(e, i) : abs2(traced(t, probe)[i] / size);
        if (!(reached < needed) || cabs(t->points[i] - e->solver->target.value) <= radius)
            tracer_drop(t, i);
        else
            least = fmin(least, reached);
    }
    e->shortfall = fmin(e->shortfall, 0.5 * log(needed / least));
}

void edge_rule_out_by_probe(traced_edge *e, int probe, double size) {
    rule_out(e, probe, size, -1);
}

void edge_rule_out_by_basis(traced_edge *e, double radius) {
    rule_out(e, -1, 1, radius);
}
