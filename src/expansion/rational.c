/* Rational Krylov with poles of its own choosing. The first, the base, stays factorised throughout;
 * a second moves to wherever the target or the search needs it. */
#include "expansion/rational.h"

#include "expansion/poles.h"
#include "subspace/rational.h"

/* Columns beyond two for each wanted value. More would save few solves, and cost their cube. */
enum { EXTRA_CAPACITY = 240 };
/* Where solves are cheap it is less, so that a Rayleigh-Ritz step takes no longer than a batch of
 * them, and the passes over the basis after a solve take no longer than that solve. But it is no
 * less than the third number, which a sweep needs to keep what it has resolved. */
enum { SOLVES_PER_STEP = 8, READS_PER_SOLVE = 6, LEAST_EXTRA = 90 };
enum { SMALLEST_EXTRA = 40 }; /* however short the memory is */
/* Solves between two Rayleigh-Ritz steps, for a real vector and for a pair of them. */
enum { REAL_BATCH = 10, PAIR_BATCH = 8 };
/* While a pole pays, a batch grows up to this many times as long, so that its solves take as long
 * as the step after it does: this many nanoseconds times the cube of the size. */
enum { LONGEST_BATCH = 2 };
static const double DENSE_TIME = 5;
/* A new pole within this share of its stand-off from an old one would do nothing new. */
static const double SAME_PLACE = 0.5;
enum { PATIENCE = 20 }; /* steps without progress that count as a stall */
/* The horizon until it is measured, in multiples of the largest ratio; and that of a stored matrix,
 * in multiples of its norm. */
static const double GUESSED_HORIZON = 1e6, NORM_HORIZON = 2;
/* A base this much nearer to one value than to most would drown the others in its rounding errors.
 * It moves to the second share of their distance, at most this often. */
static const double TOO_NEAR = 1e-5, MOVED_TO = 0.03;
enum { MOST_MOVES = 3 };
/* If only the search is left, a near base gains nothing, and would make the basis fail its audits.
 */
static const double TOO_NEAR_TO_SEARCH = 1e-3;
/* A Ritz value is worth converging once its residual is this share of its distance from the base.
 */
static const double CREDIBLE = 1e-3;
/* And it shows where the wanted end is once that is this share of its size. */
static const double ROUGHLY = 0.1;
/* A converged pair whose relative residual for a fresh solve is above this is false. */
static const double FALSE_PAIR = 1e-2;
/* A refinement's pole is this near its value, relatively: far enough to treat all copies alike. */
static const double REFINING_OFFSET = 1e-5;
/* A value that it moves by this share of its distance from the base has become another one. */
static const double FURTHEST_MOVE = 0.1;
enum { REFINING_STEPS = 6, STEPS_PER_POLE = 2 };
/* Before that, the factors of a neighbouring pole serve for as long as each step gains this. */
static const double NEIGHBOUR_GAIN = 4;

typedef struct {
    expansion base;
    cplx pole;    /* of the latest batch */
    bool unsound; /* a Ritz pair has converged that the pencil knows nothing of */
    cplx moving;  /* that is factorised in the second slot; NaN for none */
} rational;

static int rational_capacity(const solver *s) {
    double step = DENSE_TIME * s->be->planes * s->be->planes;
    double solve = s->shifted.family->cost.solve_time;
    double affordable =
        fmin(cbrt(SOLVES_PER_STEP * solve / step), solve / (READS_PER_SOLVE * s->be->read_time));
    int extra = (int)fmin(fmax(affordable, LEAST_EXTRA), EXTRA_CAPACITY);
    extra = MAX(SMALLEST_EXTRA, MIN(extra, s->shifted.family->columns - 4 * s->k - 2));
    int capacity = s->options->restart ? s->options->restart : 2 * s->k + extra;
    return (int)MIN(MAX(capacity, s->space.locked + 4), s->shifted.dimension);
}

rfks_status rational_analyse(solver *s) {
    linear_family *family = s->shifted.family;
    int capacity = s->options->restart ? s->options->restart : 2 * s->k + EXTRA_CAPACITY;
    if (family->columns == 0)
        family->columns = capacity + 2 * (s->k + 1); /* the eigenvectors are complex */
    return family->analyse(family, s->be);
}

static rfks_status base_steps(solver *s, int count) {
    subspace *v = &s->space;
    int size = MIN(v->size + count, v->capacity), steps = size - v->size;
    while (v->size < size) {
        v->size++;
        TRY(solve_shifted(s, BASE_POLE, column(v->v + v->size - 1), v->v + v->size, false));
        TRY(subspace_arnoldi_step(v));
    }
    return v->history ? factored_append(v->history, v->base, -steps, s->be->error) : RFKS_OK;
}

/* Where the moving pole has nothing to add, as when the finite spectrum is used up, the base's
 * steps take over: they know how to go on from an invariant subspace. */
static rfks_status moving_steps(solver *s, cplx pole, int count) {
    subspace *v = &s->space;
    rational_batch batch;
    bool absorbed = true;
    TRY(rational_begin(v, pole, &batch));
    int last = (int)MIN(v->capacity, v->dimension - 1) - batch.width;
    for (; count > 0 && absorbed && v->size <= last; count--) {
        TRY(rational_continue(v, &batch));
        TRY(solve_shifted(s, MOVING_POLE, span(v->scratch + SPARE, batch.width), v->v + v->size + 1,
                          false));
        TRY(rational_absorb(v, &batch, &absorbed));
    }
    TRY(rational_end(v, &batch));
    return absorbed && v->size > batch.first ? RFKS_OK : base_steps(s, MAX(count, 1));
}

/* Whether the base or the present pole will do in place of a fresh one; then r->pole is that. It
 * will if it is predicted to need no more than a batch beyond the fresh one's price. */
static bool old_pole_serves(rational *r, const solver *s, cplx z, double extent, cplx fresh) {
    cplx base = s->space.base;
    if (s->guide.task == ON_REGION) { /* the Ritz values there may say nothing yet */
        r->pole = cabs(fresh - r->moving) < cabs(fresh - base) ? r->moving : base;
        return cabs(fresh - r->pole) <= SAME_PLACE * cabs(fresh - z);
    }
    r->pole = pole_rate(s, r->moving, z) > pole_rate(s, base, z) ? r->moving : base;
    double rate = pole_rate(s, r->pole, z), needed = fmax(log(extent / s->target.aim), 1);
    return rate * (REAL_BATCH + pole_price(s, fresh)) >= needed || rate >= pole_rate(s, fresh, z);
}

rfks_status rational_take_pole(expansion *e, solver *s, cplx *pole) {
    rational *r = (rational *)e;
    if (*pole != s->space.base && *pole != r->moving) {
        TRY(set_far_pole(s, pole));
        r->moving = *pole;
        NOTE(s->options, s->result, "step %lld: a pole at %.4g%+.4gi",
             (long long)s->result->iterations, creal(*pole) * s->problem->value_unit,
             cimag(*pole) * s->problem->value_unit);
    }
    r->pole = *pole;
    return RFKS_OK;
}

static rfks_status choose_pole(rational *r, solver *s) {
    const guidance *g = &s->guide;
    cplx z = g->task == ON_TARGET ? s->target.value : g->focus;
    double extent = g->task == ON_TARGET ? s->target.residual : g->extent;
    cplx fresh = pole_for(s, z, extent);
    return g->task == CARRY_ON || old_pole_serves(r, s, z, extent, fresh)
               ? RFKS_OK
               : rational_take_pole(&r->base, s, &fresh);
}

/* A restart keeps the target and what lies near the pole, which would grow back at once. */
static double worth_keeping(const void *context, cplx theta) {
    const solver *s = ((const void *const *)context)[0];
    const rational *r = ((const void *const *)context)[1];
    cplx z = subspace_value(&s->space, theta), target = s->target.value;
    if (subspace_real(&s->space)) {
        z = CMPLX(creal(z), fabs(cimag(z)));
        target = CMPLX(creal(target), fabs(cimag(target)));
    }
    if (cabs(z - target) <= s->target.residual + tie_margin(s))
        return INFINITY;
    return s->guide.keep.key ? s->guide.keep.key(s->guide.keep.context, z) : -cabs(z - r->pole);
}

static rfks_status expand(expansion *e, solver *s) {
    rational *r = (rational *)e;
    subspace *v = &s->space;
    TRY(choose_pole(r, s));
    int width = subspace_width(v, r->pole), room = v->capacity - v->locked;
    int count = width == 2 ? PAIR_BATCH : REAL_BATCH;
    if (s->guide.task == CARRY_ON) {
        double dense = DENSE_TIME * pow(v->size, 3) / s->shifted.family->cost.solve_time;
        count = (int)fmax(count, fmin(dense, LONGEST_BATCH * count));
    }
    if (v->size + count * width > v->capacity && v->capacity < v->dimension) {
        const void *context[] = {s, r};
        int keep = MAX(0, MIN(room / 2, room - 3));
        enter_phase(s, TIME_DENSE);
        TRY(subspace_truncate_by(v, keep, (ordering){worth_keeping, context}));
        enter_phase(s, TIME_SUBSPACE);
    }
    return r->pole == v->base ? base_steps(s, count) : moving_steps(s, r->pole, count);
}

static rfks_status renew(expansion *e, solver *s) {
    ((rational *)e)->pole = s->space.base;
    TRY(subspace_begin_arnoldi(&s->space));
    return base_steps(s, REAL_BATCH);
}

static rfks_status orthonormalize_locked(subspace *v) {
    for (int j = 0; j < v->locked; j++) {
        double norm;
        TRY(orthonormalize(v, (gram_schmidt){v->v, v->v, j, v->v + j, v->v + j}, NULL, &norm));
    }
    return RFKS_OK;
}

rfks_status rational_reweigh(solver *s, double weight) {
    subspace *v = &s->space;
    double before = s->shifted.weight;
    if ((s->shifted.weight = weight) == before)
        return RFKS_OK;
    TRY(shifted_reweigh(&s->shifted, s->be, span(v->v, v->locked), before / s->shifted.weight));
    return orthonormalize_locked(v);
}

/* The locked vectors span an invariant subspace of any T. The column after them is left as it is.
 */
rfks_status rational_relock(solver *s) {
    subspace *v = &s->space;
    TRY(rational_reweigh(s, velocity_weight(s, cabs(v->base), false)));
    v->size = v->locked;
    for (int j = 0; j < v->locked; j++) {
        cplx *h = memset(&AT(v->h, v->ld, 0, j), 0, sizeof *h * (size_t)v->ld);
        TRY(solve_shifted(s, BASE_POLE, column(v->v + j), v->scratch, false));
        TRY(s->be->table->project(s->be, span(v->v, v->locked), column(v->scratch), h));
    }
    return RFKS_OK;
}

rfks_status rational_rebase(expansion *e, solver *s, cplx base) {
    subspace *v = &s->space;
    int locked = v->locked;
    TRY(set_pole(s, BASE_POLE, &base));
    NOTE(s->options, s->result, "step %lld: the base pole is at %.4g%+.4gi",
         (long long)s->result->iterations, creal(base) * s->problem->value_unit,
         cimag(base) * s->problem->value_unit);
    ((rational *)e)->pole = base;
    ((rational *)e)->unsound = false;
    TRY(subspace_invert(v, base, MAX(rational_capacity(s), v->inverted ? v->capacity : 0),
                        locked + 1));
    v->locked = locked;
    TRY(orthonormalize_locked(v));
    return rational_relock(s);
}

/* The caller's start vectors in one, or what another expansion had reached, or a random vector. */
static rfks_status first_vector(solver *s) {
    const working_problem *p = s->problem;
    subspace *v = &s->space;
    if (subspace_active(v) > 0) {
        TRY(subspace_sum_ritz_vectors(v, solver_remaining(s)));
        return subspace_copy(v, v->scratch + SPARE, v->v + v->size);
    }
    if (!p->start_count || v->locked)
        return draw_start_vector(s);
    for (int j = 0; j < p->start_count; j++) {
        TRY(s->be->table->upload(s->be, p->start + j * s->be->rows * s->be->planes, v->scratch));
        TRY(s->be->table->combine(s->be, column(v->scratch), &(cplx){1}, j > 0, column(v->v)));
    }
    return RFKS_OK;
}

/* The distance from the base within which three quarters of the finite Ritz values lie. */
static double spread(const solver *s) {
    const subspace *v = &s->space;
    double best = 0;
    for (int i = v->locked; i < v->size; i++) {
        double distance = cabs(v->values[i] - v->base);
        int nearer = 0;
        for (int j = v->locked; j < v->size; j++)
            nearer += cabs(v->values[j] - v->base) < distance;
        if (4 * nearer < 3 * subspace_active(v) && distance < s->problem->largest_ratio)
            best = fmax(best, distance);
    }
    return best;
}

static rfks_status start(expansion *e, solver *s) {
    const shifted_solver *shifted = &s->shifted;
    subspace *v = &s->space;
    cplx base = first_base(s);
    bool located = s->target.residual < ROUGHLY * cabs(s->target.value) || v->locked > 0 ||
                   v->wanted.which == WHICH_LM;
    if (v->size > 0 && is_outer_end(v->wanted.which) && located) { /* by another expansion */
        cplx end = subspace_real(v) ? creal(s->target.value) : s->target.value;
        base = end + outward(v->wanted, end) * fmax(s->target.residual, cabs(base));
    }
    v->dimension = shifted->dimension;
    bool bounded = !s->be->pencil && !problem_is_opaque(s->problem);
    s->horizon = (bounded ? NORM_HORIZON : GUESSED_HORIZON) * s->problem->largest_ratio;
    s->largest_value = INFINITY;
    s->horizon_basis = bounded ? HORIZON_KNOWN : HORIZON_GUESSED;
    if (v->size == 0)
        TRY(subspace_invert(v, base, rational_capacity(s), 0));
    TRY(first_vector(s));
    s->be->live_rows = shifted->live_rows;
    if (!bounded && v->wanted.which != WHICH_SM) /* the nearest values seldom depend on it */
        TRY(measure_horizon(s, BASE_POLE));
    double too_near = v->locked >= s->k ? TOO_NEAR_TO_SEARCH : TOO_NEAR;
    for (int moves = 0;; moves++) {
        TRY(rational_rebase(e, s, base));
        TRY(renew(e, s));
        TRY(subspace_extract(v));
        double distance = spread(s);
        if (moves == MOST_MOVES || base_clearance(v) >= too_near * distance)
            return RFKS_OK;
        base = step_outward(v, v->base, MOVED_TO * distance);
    }
}

rfks_status rational_settle_horizon(expansion *e, solver *s) {
    if (s->horizon_basis != HORIZON_GUESSED)
        return RFKS_OK;
    ((rational *)e)->moving = NAN;
    ((rational *)e)->pole = s->space.base;
    return measure_horizon(s, MOVING_POLE);
}

/* Far Ritz values are mostly spurious, and may score best of all. */
static void choose_target(expansion *e, solver *s) {
    subspace *v = &s->space;
    double least = INFINITY;
    int best = 0;
    (void)e;
    for (int i = 0; i < subspace_active(v) && least > CREDIBLE; i++) {
        cplx value = v->values[v->locked + i];
        double doubt = arnoldi_residual(v, i) / cabs(value - v->base);
        if (cabs(value) <= s->horizon && doubt < least) {
            least = doubt;
            best = i;
        }
    }
    subspace_promote(v, best);
}

static symptom diagnose(expansion *e, const solver *s) {
    return ((rational *)e)->unsound ? UNSOUND : s->target.stalled > PATIENCE ? STALLED : HEALTHY;
}

/* One step of inverse iteration on the SPARE columns, less the first `deflated` columns of V.
 * *quotient is x^H (pole B - A)^-1 B x, and
 * *deviation the norm of what that vector has besides x, both on the unknowns that B reads. */
static rfks_status inverse_step(solver *s, pole_slot slot, int width, int deflated, cplx *quotient,
                                double *deviation) {
    backend *be = s->be;
    subspace *v = &s->space;
    column_set x = span(v->scratch + SPARE, width), y = span(v->scratch + RESIDUAL, width);
    int rest = v->scratch + WEIGHTED;
    cplx c[4], scale[2];
    double norm, length;
    be->live_rows = s->shifted.live_rows;
    TRY(solve_shifted(s, slot, x, y.first, true));
    if (deflated > 0) {
        TRY(be->table->project(be, span(v->v, deflated), y, v->work));
        for (int i = 0; i < deflated * width; i++)
            v->work[i] = -v->work[i];
        TRY(be->table->combine(be, span(v->v, deflated), v->work, 1, y));
    }
    TRY(subspace_norm(v, x, &norm));
    TRY(be->table->project(be, x, y, c));
    *quotient = (width == 1 ? c[0] : c[0] + c[3] + I * (c[2] - c[1])) / (norm * norm);
    TRY(subspace_combine(v, y.first, width, (cplx[]){1, I}, width, 0, rest));
    TRY(subspace_combine(v, x.first, width, (cplx[]){-*quotient, -I * *quotient}, width, 1, rest));
    TRY(subspace_norm(v, span(rest, width), deviation));
    *deviation /= norm;
    be->live_rows = 0;
    TRY(subspace_norm(v, y, &length));
    scale[0] = 1 / length;
    scale[1] = I / length;
    return subspace_combine(v, y.first, width, scale, width, 0, x.first);
}

rfks_status rational_defect(solver *s, double *defect) {
    subspace *v = &s->space;
    int m = subspace_active(v), x = v->scratch + SPARE, y = v->scratch + RESIDUAL;
    cplx *c = v->z, *image = v->work;
    for (int i = 0; i < m; i++)
        c[i] = random_uniform(v->seed, (uint64_t)i);
    dense_normalize(m, c);
    TRY(subspace_combine(v, v->v + v->locked, m, c, 1, 0, x));
    TRY(solve_shifted(s, BASE_POLE, column(x), y, false));
    dense_multiply(false, v->size + 1, 1, m, &AT(v->h, v->ld, 0, v->locked), v->ld, c, m, image,
                   v->ld);
    TRY(subspace_combine(v, v->v, v->size + (v->size < v->dimension), image, 1, -1, y));
    TRY(subspace_norm(v, column(y), defect));
    *defect *= base_clearance(v);
    return RFKS_OK;
}

/* The decomposition's residuals converge whatever rounding has done to it. A fresh solve, with the
 * pole that is nearer, shows whether the pair is the pencil's. */
static rfks_status confirm_target(expansion *e, solver *s, bool *confirmed) {
    rational *r = (rational *)e;
    subspace *v = &s->space;
    cplx value = s->target.value, quotient;
    bool moving = cabs(value - r->moving) < cabs(value - v->base);
    cplx pole = moving ? r->moving : v->base;
    int width = MAX(subspace_width(v, value), subspace_width(v, pole));
    double deviation;
    TRY(subspace_combine(v, v->v + v->locked, subspace_active(v), ritz_vector(v, 0), width, 0,
                         v->scratch + SPARE));
    TRY(inverse_step(s, moving ? MOVING_POLE : BASE_POLE, width, v->locked, &quotient, &deviation));
    s->be->live_rows = s->shifted.live_rows;
    *confirmed =
        hypot(deviation, cabs(quotient - 1 / (pole - value))) * cabs(pole - value) <= FALSE_PAIR;
    r->unsound = !*confirmed;
    return RFKS_OK;
}

/* A value whose vector is in the SPARE columns. */
typedef struct {
    cplx value;
    double residual, mass;
} restored_pair;

static bool is_refined(const solver *s, const restored_pair *p, double tolerance) {
    return p->residual <= fmax(tolerance * cabs(p->value) * p->mass, rounding_level(s));
}

/* One step with the moving pole. At any pole that is the correction x - (pole B - A)^-1 r, with the
 * factors as a preconditioner for those at the value. */
static rfks_status refine_pair(const rational *r, solver *s, restored_pair *p) {
    int width = subspace_width(&s->space, p->value);
    double deviation;
    cplx quotient;
    TRY(inverse_step(s, MOVING_POLE, width, 0, &quotient, &deviation));
    cplx value = r->moving - 1 / quotient;
    p->value = width == 2 ? CMPLX(creal(value), fmax(cimag(value), DBL_MIN)) : value;
    return subspace_true_residual(&s->space, p->value, &p->residual, &p->mass);
}

/* Steps that cost less in all than new factors would. They would drift towards a value that is
 * nearer to the pole, which shows in the residual first. */
static rfks_status refine_by_neighbour(const rational *r, solver *s, double tolerance,
                                       restored_pair *p) {
    const subspace *v = &s->space;
    bool serves = cabs(p->value - r->moving) < cabs(p->value - v->base) &&
                  subspace_width(v, r->moving) <= subspace_width(v, p->value);
    for (int step = 0; serves && step < pole_price(s, p->value) && !is_refined(s, p, tolerance);
         step++) {
        double before = p->residual;
        TRY(refine_pair(r, s, p));
        serves = NEIGHBOUR_GAIN * p->residual < before;
    }
    return RFKS_OK;
}

static rfks_status refine_by_own_poles(rational *r, solver *s, double tolerance, restored_pair *p) {
    double last = INFINITY;
    for (int step = 0; step < REFINING_STEPS && !is_refined(s, p, tolerance); step++) {
        if (step % STEPS_PER_POLE == 0) {
            if (p->residual > last / 2)
                break;
            last = p->residual;
            r->moving =
                p->value + REFINING_OFFSET * fmax(cabs(p->value), base_clearance(&s->space));
            TRY(set_pole(s, MOVING_POLE, &r->moving));
        }
        TRY(refine_pair(r, s, p));
    }
    return RFKS_OK;
}

rfks_status rational_restore(expansion *e, solver *s, double tolerance, cplx *value,
                             double *residual, double *mass, double *noise) {
    rational *r = (rational *)e;
    subspace *v = &s->space;
    int width = subspace_width(v, *value);
    double deviation, stretch = subspace_stretch(v, *value);
    cplx quotient, locked = *value;
    restored_pair p = {.value = locked};
    TRY(inverse_step(s, BASE_POLE, width, 0, &quotient, &deviation));
    *noise = hypot(deviation, cabs(quotient - 1 / (v->base - *value))) * stretch;
    double weight = s->shifted.weight; /* from here on the vector is the pencil's own */
    TRY(shifted_reweigh(&s->shifted, s->be, span(v->scratch + SPARE, width), weight));
    s->shifted.weight = 1;
    TRY(subspace_true_residual(v, p.value, &p.residual, &p.mass));
    bool refined = !is_refined(s, &p, tolerance);
    TRY(refine_by_neighbour(r, s, tolerance, &p));
    TRY(refine_by_own_poles(r, s, tolerance, &p));
    *value = p.value;
    *residual = p.residual;
    *mass = p.mass;
    if (cabs(*value - locked) > FURTHEST_MOVE * cabs(locked - v->base)) {
        *noise = cabs(*value - locked);
        TRY(subspace_true_residual(v, *value = locked, residual, mass));
    } else if (refined) { /* it was ranked by its old value, so what it has lost stays in doubt */
        double lost = merit_anywhere(v->wanted, locked) - merit_anywhere(v->wanted, *value);
        *noise =
            fmax(fmin(*noise, *residual / *mass), options_have_threshold(s->options) ? 0 : lost);
    }
    s->be->live_rows = s->shifted.live_rows;
    s->shifted.weight = weight;
    return RFKS_OK;
}

rfks_status rational_create(solver *s, expansion **created) {
    static const expansion_table table = {.name = "rational Krylov",
                                          .start = start,
                                          .renew = renew,
                                          .expand = expand,
                                          .restart = expand,
                                          .diagnose = diagnose,
                                          .choose_target = choose_target,
                                          .confirm_target = confirm_target};
    rational *r;
    TRY(ALLOCATE(r, 1, s->be->error));
    *r = (rational){.base = {.table = &table, .pole = &r->pole}, .moving = NAN};
    *created = &r->base;
    return RFKS_OK;
}
