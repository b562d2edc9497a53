#include "evidence/transform.h"
#include "expansion/plan.h"

/* The products of a step cost this many times its Gram-Schmidt, when they drift by the second share
 * of the gap, as they do halfway. On a flat spectrum Arnoldi's process gains little on the
 * polynomial, which then damps by e to the third number at least. */
static const double PRODUCTS_PER_STEP = 4, USUAL_DRIFT = 1e-3, FLAT_DAMPING = 1;
/* However dear a product is: below this degree, restarts lose what the basis would have gained. */
enum { LOWEST_DEGREE = 3 };
/* A step that makes a vector grow more than this drowns the rest of it. The degree is then divided
 * by the second number. */
static const double MOST_GROWTH = 100;
enum { DEGREE_CUT = 6 };
/* A drift of this many rounding levels is the least that can be had. It is no more than what
 * rounding does to any other method, and is not counted. */
static const double ROUNDING_DRIFT = 1e3;

static void set_degree(transform *t, int degree) {
    t->plan->degree = t->q.degree = t->degree = degree;
    chebyshev_steps(&t->q.ellipse, t->origin, t->s->filter.unit, degree, t->plan->steps);
}

/* Any ellipse would be sound; a good one only saves steps. */
static rfks_status choose(transform *t, const cplx *next, int count) {
    solver *s = t->s;
    filter_plan *f = t->plan;
    const selection wanted = s->space.wanted;
    const cplx origin = t->origin;
    TRY(limit_drift(s, USUAL_DRIFT * t->gap));
    if (count > 0)
        f->gap = fmax(f->gap, merit(wanted, origin) - merit(wanted, next[count / 2]));
    double rate = spectrum_enclose(s, f, (ellipse_goal){wanted.which, true, origin, true},
                                   count ? next : &origin, MAX(count, 1), 0);
    double degree =
        PRODUCTS_PER_STEP * (arnoldi_step_reads(s) - s->be->confine_cost) / s->be->step_cost;
    degree = f->far.flat ? fmax(degree, FLAT_DAMPING / rate) : degree;
    const ellipse shift = {.d = origin - s->filter.damping};
    t->q = (filter_polynomial){rate > 0 ? f->ellipse : shift, origin, 1};
    set_degree(t, rate > 0 ? (int)fmax(LOWEST_DEGREE, fmin(degree, HIGHEST_DEGREE)) : 1);
    t->lever = 1 / t->gap;
    /* The filter keeps gradients, as eigenvectors of a value that is far from the edge. So a left
     * eigenvector has a part along them too, of at most 1 / DAMPING_SHARE times its length. */
    t->weight = 1 / hypot(1, 1 / DAMPING_SHARE);
    return RFKS_OK;
}

/* The iterates in between are taken to be no longer than the first and the last. */
static rfks_status apply(transform *t, int from, int to, double wanted, double *error) {
    solver *s = t->s;
    double least = ROUNDING_DRIFT * rounding_level(s), growth;
    TRY(limit_drift(s, fmax(wanted, least)));
    TRY(run_filter(s, &(filter_call){t->plan->steps, t->degree, false, 1}, column(from), to));
    TRY(subspace_norm(&s->space, column(to), &growth));
    *error = !(growth < MOST_GROWTH) ? INFINITY
             : s->be->drift > least  ? s->be->drift * fmax(growth, 1)
                                     : 0;
    return RFKS_OK;
}

static rfks_status retreat(transform *t, bool *changed) {
    *changed = t->degree > 1;
    set_degree(t, MAX(1, t->degree / DEGREE_CUT));
    return RFKS_OK;
}

/* The recurrence backwards: `now` is what a unit change of an iterate does to the last one. */
static response respond(const transform *t, cplx z) {
    double unit = t->s->filter.unit, exposure = 0;
    cplx now = 1, carried = 0;
    for (int number = t->degree - 1; number >= 0; number--) {
        const filter_step *step = &t->plan->steps[number];
        cplx gain = scalar_get(step->gain, 2, 0), momentum = scalar_get(step->momentum, 2, 0);
        cplx earlier = (1 + momentum + gain * unit * (z - t->origin)) * now - carried;
        exposure += unit * cabs(gain * now);
        carried = momentum * now;
        now = earlier;
    }
    return (response){now, exposure};
}

static void preimages(const transform *t, cplx w, cplx *roots) {
    filter_preimages(&t->q, w, roots);
}

static double slope(const transform *t, cplx z) {
    return filter_slope(&t->q, z);
}

const transform_table polynomial_transform = {choose, apply, retreat, respond, preimages, slope};
