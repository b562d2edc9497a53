/* RFKS projects the true A and B, so a new direction may come from anything that roughly inverts
 * A - theta B. Here that is a few steps of GMRES around an incomplete LU, for the four leading Ritz
 * vectors at once. The basis is harmonic, with the factors' first shift as its base. */
#include "expansion/preconditioned.h"

/* The first damping to try, and the least, as shares of a typical row's ratio. */
static const double FIRST_DAMPING = 0.25;
static const double LEAST_DAMPING = 1e-3;
/* A direction is solved for to this share of its residual. */
static const double CRUDE = 0.1;
/* Its shift stands off from the Ritz value by the residual, and at least by this share of the
 * damping. That keeps the system away from the spectrum, where GMRES would stall. */
static const double STAND_OFF = 0.05;
/* The factors follow a target that is more than the first number of dampings from their focus, once
 * its residual is the second share of that way. A target far out needs a damping of the third share
 * of its distance, and a stand-off as if that were the fourth. */
static const double NEAR_FOCUS = 3, LOCATED = 0.01, FAR_DAMPING = 0.25, FAR_SPACING = 0.01;
/* The basis is this much larger than a filter's, as it grows by four columns a step. */
enum { EXTRA_CAPACITY = 16 };
/* Steps without progress before it has stalled. */
enum { PATIENCE = 30 };
/* A value beyond the largest ratio over this is infinite for a B that differs only by rounding. */
static const double ROUNDING_OF_B = 1e-14;
/* Passes over the basis in a step. */
enum { BASIS_PASSES = 12 };

typedef struct {
    expansion base;
    damped_solver solver;
    double origin, damping; /* where the edge was first taken to be; from there to the base */
    cplx focus;             /* the value that the factors are for; NaN after they were lent */
} preconditioned;

double preconditioned_damping(const expansion *e) {
    return ((const preconditioned *)e)->damping;
}

damped_solver *preconditioned_lend(expansion *e) {
    preconditioned *p = (preconditioned *)e;
    p->focus = NAN;
    return &p->solver;
}

/* A Ritz value is ranked as if it lay a residual further back. The spurious ones have large
 * residuals, so they fall behind. Far from the base, those that stand for infinite eigenvalues have
 * small ones, so there a residual counts for more. This only steers: the search finds the rest. */
static double cautious_merit(const preconditioned *p, const solver *s, int rank) {
    const subspace *v = &s->space;
    cplx value = v->values[v->locked + rank];
    double residual = harmonic_residual(v, rank);
    if (cabs(value) > s->horizon)
        return -DBL_MAX;
    if (s->guide.task == ON_VALUE)
        return -cabs(value - s->guide.focus) - residual;
    double remoteness =
        abs2(value - v->base) / pow(fmax(p->damping, p->solver.side * creal(v->base - value)), 2);
    return subspace_merit(v, value) - residual * fmax(1, remoteness);
}

/* Sorts all the ranks so. The members of a pair get the same key, and stay in their order. */
static void choose_target(expansion *e, solver *s) {
    subspace *v = &s->space;
    cplx *values = v->values + v->locked, *keys = v->coefficients;
    for (int i = 0; i < subspace_active(v); i++)
        keys[i] =
            i > 0 && cimag(values[i]) < 0 ? keys[i - 1] : cautious_merit((preconditioned *)e, s, i);
    for (int i = 1; i < subspace_active(v); i++) {
        cplx key = keys[i], value = values[i];
        int index = v->order[i], j = i;
        for (; j > 0 && creal(keys[j - 1]) < creal(key); j--) {
            keys[j] = keys[j - 1];
            values[j] = values[j - 1];
            v->order[j] = v->order[j - 1];
        }
        keys[j] = key;
        values[j] = value;
        v->order[j] = index;
    }
}

/* The key of an eigenvalue of H, by the rank that choose_target has given it. */
static double by_rank(const void *context, cplx theta) {
    const subspace *v = context;
    const cplx *values = v->values + v->locked, image = CMPLX(creal(theta), fabs(cimag(theta)));
    int nearest = 0;
    for (int i = 1; i < subspace_active(v); i++)
        if (abs2(subspace_image(v, values[i]) - image) <
            abs2(subspace_image(v, values[nearest]) - image))
            nearest = i;
    return -nearest;
}

static double damping_for(const preconditioned *p, cplx value) {
    return fmax(p->damping, FAR_DAMPING * cabs(value - p->origin));
}

static bool is_in_focus(const preconditioned *p, cplx value) {
    return cabs(value - p->focus) <= NEAR_FOCUS * damping_for(p, value);
}

static rfks_status refocus(preconditioned *p, const solver *s) {
    const ritz_target *t = &s->target;
    if (is_in_focus(p, t->value) || t->residual > LOCATED * cabs(t->value - p->focus))
        return RFKS_OK;
    if (s->guide.task == ON_VALUE && isnan(creal(p->focus)))
        p->focus = s->guide.focus;
    else
        p->focus = cabs(t->value) <= s->horizon ? t->value : p->origin;
    double damping = damping_for(p, p->focus);
    return damped_settle(&p->solver, creal(p->focus), damping, damping);
}

static cplx shift_for(const preconditioned *p, cplx value, double residual) {
    double spacing = fmax(p->damping, FAR_SPACING * cabs(value - p->origin));
    return is_in_focus(p, value) && residual < damping_for(p, value)
               ? value + p->solver.side * fmax(residual, STAND_OFF * spacing)
               : p->solver.shift;
}

/* The residuals of the leading ranks go into the lanes, the pairs first. */
static rfks_status fill_lanes(const preconditioned *p, solver *s, int ranks, cplx *shifts) {
    subspace *v = &s->space;
    double residuals[BUNDLE_LANES];
    TRY(subspace_block_residuals(v, ranks, residuals));
    for (int width = 2, lane = 0; width > 0; width--)
        for (int rank = 0; rank < ranks; rank++) {
            cplx value = v->values[v->locked + rank];
            if (subspace_width(v, value) != width)
                continue;
            shifts[lane] = shift_for(p, value, residuals[rank]);
            TRY(subspace_copy(v, v->block + rank, v->block + BUNDLE_LANES + lane++));
        }
    return RFKS_OK;
}

static rfks_status expand(expansion *e, solver *s) {
    preconditioned *p = (preconditioned *)e;
    subspace *v = &s->space;
    cplx shifts[BUNDLE_LANES];
    int room = v->capacity - v->locked, most = s->guide.alone ? subspace_width(v, s->target.value)
                                                              : MAX(2, MIN(BUNDLE_LANES, room / 2));
    const column_set lanes = span(v->block + BUNDLE_LANES, whole_ranks(v, most));
    TRY(refocus(p, s));
    TRY(fill_lanes(p, s, lanes.count, shifts));
    TRY(damped_weigh(&p->solver, lanes));
    TRY(damped_solve_roughly(&p->solver, lanes, shifts, CRUDE));
    if (v->size + lanes.count > v->capacity)
        TRY(subspace_truncate_by(v, MAX(1, MIN(room / 2, room - lanes.count - 1)),
                                 (ordering){by_rank, v}));
    int count = MIN(lanes.count, v->ld - 1 - v->size);
    for (int l = 0; l < count; l++)
        TRY(subspace_copy(v, lanes.first + l, v->v + v->size + l));
    spend(s, s->shifted.family->cost.solve_time);
    charge(s, BASIS_PASSES * v->size);
    TRY(harmonic_prepare(v, count));
    return subspace_extend(v, count);
}

/* A direction is only proposed, so the column is taken as it is. */
static rfks_status renew(expansion *e, solver *s) {
    (void)e;
    s->space.size = s->space.locked;
    return subspace_append(&s->space, NULL);
}

/* Several random vectors bring several copies of a multiple value. */
static rfks_status start(expansion *e, solver *s) {
    subspace *v = &s->space;
    (void)e;
    TRY(append_start_vectors(s, 0));
    while (v->size < MIN(BUNDLE_LANES, v->capacity - 1))
        TRY(subspace_append_random(v));
    return RFKS_OK;
}

static symptom diagnose(expansion *e, const solver *s) {
    bool stalled = s->target.stalled > PATIENCE || ((preconditioned *)e)->solver.rate == 0;
    return over_budget(s, 0) ? EXPENSIVE : stalled ? STALLED : HEALTHY;
}

static void release(expansion *e) {
    damped_free(&((preconditioned *)e)->solver);
}

rfks_status preconditioned_create(solver *s, expansion **created) {
    static const expansion_table table = {.name = "GMRES around an incomplete LU",
                                          .start = start,
                                          .renew = renew,
                                          .expand = expand,
                                          .restart = expand,
                                          .diagnose = diagnose,
                                          .choose_target = choose_target,
                                          .release = release};
    const working_problem *w = s->problem;
    subspace *v = &s->space;
    preconditioned *p;
    TRY(ALLOCATE(p, 1, s->be->error));
    *created = &p->base;
    p->base.table = &table;
    p->focus = p->origin = options_have_threshold(s->options) ? fmax(problem_threshold(w), 0) : 0;
    v->harmonic = true;
    v->refine = REFINE_NONE;
    v->block_room = DAMPED_COLUMNS;
    TRY(subspace_reserve(v, MAX(s->options->restart, usual_capacity(s) + EXTRA_CAPACITY)));
    TRY(damped_open(s, &p->solver));
    TRY(damped_settle(&p->solver, p->origin, FIRST_DAMPING * w->typical_ratio,
                      LEAST_DAMPING * w->typical_ratio));
    if (p->solver.rate == 0)
        return FAIL(s->be->error, RFKS_ERROR_INPUT, "its factors are unstable at every damping");
    v->base = p->solver.shift;
    p->damping = fabs(p->solver.shift - p->origin);
    s->horizon = s->be->pencil ? w->largest_ratio / ROUNDING_OF_B : INFINITY;
    NOTE(s->options, s->result,
         "the incomplete factors serve at the shift %.3g, and gain a digit in %.1f steps%s",
         p->solver.shift * w->value_unit, 1 / p->solver.rate,
         p->solver.gmres.base.inner->inner ? " with multigrid for the pressures" : "");
    snprintf(s->be->filter_name, sizeof s->be->filter_name, "%s", s->shifted.family->name);
    return RFKS_OK;
}
