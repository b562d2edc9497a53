#include "iteration/target.h"

#include "expansion/poles.h"
#include "factor/radius.h"

/* Margins on the tolerance. An eigenvector mixes up to k locked vectors, whose residuals add up. */
static const double SINGLE_MARGIN = 0.9, MIXING_MARGIN = 0.7;
/* The residual of T says less about that of A and B, and a few solves gain two digits. */
static const double RATIONAL_MARGIN = 0.01;
/* Rounding splits an infinite eigenvalue of higher index into huge finite ones, whose error from
 * the noise in H is as large as they are. Beyond this share of it, a value is taken for one of
 * those. */
static const double INFINITE_ERROR = 1e-4;
/* Beyond this condition number, the residual must be smaller in proportion for the same digits. */
static const double HARMLESS_CONDITION = 10;
/* We aim no lower than this many rounding levels, or the least many after a failed check. */
static const double USUAL_FLOOR = 10, LEAST_FLOOR = 2;
/* Our aim is stricter than the rule, and rounding may not let us reach it. A target settles for
 * the rule after this many steps without progress, within this many rounding levels. */
enum { SETTLING_STEPS = 10 };
static const double SETTLING_FLOOR = 1e3;
/* The residual from W^H W saves two passes, but is rough: the vector is formed within this factor
 * of the aim, and after this many steps without progress. */
static const double NEAR_AIM = 4;
enum { ESTIMATED_STEPS = 3 };
/* A score that beats the record by this many residuals is that of another eigenvalue. */
static const double NEW_VALUE = 10;
enum { NEAR_LOCKED = 24 }; /* the latest locked values, which alone enter a condition estimate */
static const double MOST_MAGNIFICATION = 1e3; /* beyond it, a pair is a double real value */

/* Real parts that differ by more than this share of the edge never tie. */
static const double TIED_SHARE = 0.01;

/* The real part of a value that is this close to the threshold may be on either side of it. */
static double line_width(const solver *s, cplx z) {
    return FLOOR_FACTOR * (rounding_level(s) + DBL_EPSILON * cabs(z)) +
           (s->space.inverted ? inverted_noise(s, z) : 0) + stiffness_blur(s->problem, z);
}

rfks_status extract_target(iteration *it) {
    solver *s = &it->solver;
    enter_phase(s, TIME_DENSE);
    TRY(subspace_extract(&s->space));
    if (it->expansion->table->choose_target)
        it->expansion->table->choose_target(it->expansion, s);
    s->target.value = s->space.values[s->space.locked];
    enter_phase(s, TIME_SUBSPACE);
    return RFKS_OK;
}

static rfks_status measure_alone(solver *s) {
    subspace *v = &s->space;
    ritz_target *t = &s->target;
    if (solver_tests_refined(s)) {
        t->residual_formed = false;
        TRY(subspace_refine(v));
        return subspace_residual(v, v->refined, t->value, &t->residual);
    }
    if (v->arnoldi)
        t->residual =
            arnoldi_residual(v, 0) * (subspace_weighted(v) ? sqrt(s->problem->mass_norm) : 1);
    else
        t->residual = s->options->paper ? 0 : residual_from_gram(v, 0);
    t->residual_formed =
        !v->arnoldi && (t->stalled > ESTIMATED_STEPS || t->residual <= NEAR_AIM * t->aim);
    return t->residual_formed ? subspace_residual(v, ritz_vector(v, 0), t->value, &t->residual)
                              : RFKS_OK;
}

rfks_status measure_target(iteration *it) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    ritz_target *t = &s->target;
    v->in_blocks = solver_in_blocks(s);
    s->block.count = v->in_blocks ? whole_ranks(v, s->block.width) : 0;
    if (v->in_blocks) {
        TRY(subspace_block_residuals(v, s->block.count, s->block.residuals));
        t->residual = s->block.residuals[0];
        t->residual_formed = false;
    } else {
        TRY(measure_alone(s));
    }
    if (s->result->first_residual == 0)
        s->result->first_residual = t->residual * s->problem->value_unit;
    it->recent[it->recent_count++ % RECENT_STEPS] = (measured){t->value, t->residual};
    return RFKS_OK;
}

/* Each locked vector must be good enough for the least of the wanted values that come after it. */
double locking_threshold(const iteration *it) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    double aim = it->tolerance * (s->k > 1 ? MIXING_MARGIN / sqrt(s->k) : 1);
    /* A mixture of two vectors from either side of a threshold must not pass for one. */
    double decisive = options_have_threshold(s->options) && !line_is_crowded(s)
                          ? ETA * fabs(creal(s->target.value) - locked_edge(s))
                          : INFINITY;
    if (v->inverted) /* each is refined by itself afterwards, if need be */
        return fmax(fmin(RATIONAL_MARGIN * aim * cabs(s->target.value), decisive) /
                        fmax(1, it->condition / HARMLESS_CONDITION),
                    fmax(rounding_level(s), inverted_noise(s, s->target.value)));
    if (s->options->paper) {
        aim *= s->result->first_residual / s->problem->value_unit;
    } else {
        double least = cabs(s->target.value);
        for (int j = v->locked; j < MIN(s->k, v->size); j++)
            least = fmin(least, cabs(v->values[j]));
        aim = fmin(aim * least * (s->k > 1 ? 1 : SINGLE_MARGIN), decisive) /
              fmax(1, it->condition / HARMLESS_CONDITION);
    }
    return fmax(it->strictness * aim,
                fmax(it->strictness * USUAL_FLOOR, LEAST_FLOOR) * rounding_level(s));
}

/* Two lower bounds on the condition number that cost no products: its value in H, and how far the
 * recent Ritz values lay from all the present ones, per unit of their residuals. The second needs a
 * target that changes only when it is locked, which a rational one does not. */
static rfks_status estimate_condition(iteration *it) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    cplx theta = s->target.value;
    int first = v->inverted ? 0 : MAX(0, v->locked - NEAR_LOCKED), m = v->size - first;
    schur_form form;
    rfks_status status =
        schur_factor(subspace_real(v), m, &AT(v->h, v->ld, first, first), v->ld,
                     tie_margin(s) / subspace_stretch(v, theta), &form, s->be->error);
    for (int rank = 0; status == RFKS_OK && rank < MAX(1, s->block.count); rank++) {
        cplx value = v->values[v->locked + rank];
        int nearest = 0;
        for (int j = 0; j < m; j++)
            if (cabs(subspace_value(v, form.values[j]) - value) <
                cabs(subspace_value(v, form.values[nearest]) - value))
                nearest = j;
        it->block_conditions[rank] = schur_eigenvector(&form, nearest, NULL, NULL);
    }
    it->condition = it->block_conditions[0];
    schur_free(&form);
    for (int i = 0; !subspace_shifted(v) && i < MIN(it->recent_count, RECENT_STEPS); i++) {
        double distance = INFINITY;
        for (int j = 0; j < v->size; j++)
            distance = fmin(distance, cabs(it->recent[i].value - v->values[j]));
        if (distance > 0)
            it->condition =
                fmax(it->condition, distance / fmax(it->recent[i].size, rounding_level(s)));
    }
    return status;
}

/* Orthonormalising the two parts of a nearly real vector magnifies their residuals. */
static double pair_magnification(const subspace *v) {
    if (subspace_width(v, v->values[v->locked]) == 1)
        return 1;
    cplx square = 0;
    for (int i = 0; i < subspace_active(v); i++)
        square += ritz_vector(v, 0)[i] * ritz_vector(v, 0)[i];
    return fmin(1 / sqrt(fmax(1 - cabs(square), DBL_EPSILON)), MOST_MAGNIFICATION);
}

static bool has_settled(const iteration *it) {
    const solver *s = &it->solver;
    const ritz_target *t = &s->target;
    double allowed = stopping_bound(s->options, s->result, cabs(t->value), solver_norm(s));
    return !s->options->paper && t->stalled > SETTLING_STEPS &&
           t->residual <= 2 * it->best_residual &&
           t->residual <= fmin(allowed / 2, SETTLING_FLOOR * rounding_level(s));
}

static bool is_infinite(const iteration *it) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    if (!v->inverted || !may_be_infinite(s, s->target.value))
        return false;
    return it->condition * inverted_noise(s, s->target.value) >
           INFINITE_ERROR * cabs(s->target.value - v->base);
}

rfks_status test_target(iteration *it, bool *converged) {
    solver *s = &it->solver;
    bool settled = s->space.size == s->space.dimension || has_settled(it);
    *converged = false;
    if (!settled && s->target.residual > locking_threshold(it))
        return RFKS_OK;
    TRY(estimate_condition(it));
    if (is_infinite(it)) {
        take_as_infinite(s, s->target.value);
        forget_target(it);
        return RFKS_OK;
    }
    *converged =
        settled || s->target.residual * pair_magnification(&s->space) <= locking_threshold(it);
    if (*converged && it->expansion->table->confirm_target)
        TRY(it->expansion->table->confirm_target(it->expansion, s, converged));
    it->loose |= settled && it->strictness < 1;
    return RFKS_OK;
}

/* With a threshold, k stays ahead of the values found beyond it, and the basis grows with k. */
rfks_status note_locks(solver *s) {
    subspace *v = &s->space;
    if (!options_have_threshold(s->options))
        return RFKS_OK;
    int found = 0, before = usual_capacity(s);
    s->on_the_line = 0;
    for (int j = 0; j < v->locked; j++) {
        double beyond = creal(v->values[j]) - locked_edge(s), width = line_width(s, v->values[j]);
        found += beyond > -width;
        s->on_the_line += fabs(beyond) <= width;
    }
    if (found < s->k)
        return RFKS_OK;
    s->k = (int)MIN(found + found / 2 + 2, v->dimension);
    int64_t capacity = MAX(v->capacity + 2L * (usual_capacity(s) - before), s->k + 4);
    return subspace_reserve(
        v, (int)MIN(v->arnoldi ? capacity : MAX(v->capacity, usual_capacity(s)), v->dimension));
}

/* The target, and the wanted ranks after it that pass the same test. */
static int converged_ranks(iteration *it) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    int count = subspace_width(v, s->target.value);
    double *bounds = s->block.residuals, own = it->condition;
    bound_locked_residuals(v, s->block.count, bounds);
    while (count < MIN(s->block.count, solver_remaining(s))) {
        cplx value = v->values[v->locked + count];
        int last = count + subspace_width(v, value) - 1;
        it->block_conditions[last] = it->block_conditions[count] = it->condition =
            fmax(own, it->block_conditions[count]);
        if (fmax(bounds[count], bounds[last]) > locking_threshold(it) ||
            subspace_merit(v, value) <= locked_edge(s))
            break;
        count = last + 1;
    }
    it->condition = own;
    return count;
}

rfks_status note_condition(iteration *it, cplx value, double condition) {
    TRY(grow(&it->conditions, &it->condition_capacity, it->condition_count + 1,
             sizeof *it->conditions, it->solver.be->error));
    it->conditions[it->condition_count++] = (measured){value, condition};
    return RFKS_OK;
}

rfks_status lock_target(iteration *it) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    int count = converged_ranks(it);
    for (int rank = 0; rank < count; rank += subspace_width(v, v->values[v->locked + rank]))
        TRY(note_condition(it, v->values[v->locked + rank],
                           rank ? it->block_conditions[rank] : it->condition));
    forget_target(it);
    if (solver_tests_refined(s))
        subspace_adopt_refined(v);
    TRY(subspace_lock(v, count, thick_restart_size(s)));
    return note_locks(s);
}

static double nearest_size(const measured *list, int64_t count, cplx value) {
    const measured *nearest = NULL;
    for (int64_t i = 0; i < count; i++)
        if (!nearest || cabs(list[i].value - value) <= cabs(nearest->value - value))
            nearest = &list[i];
    return nearest ? nearest->size : 1;
}

double condition_when_locked(const iteration *it, cplx value) {
    return nearest_size(it->conditions, it->condition_count, value);
}

double sensitivity_of(const iteration *it, cplx value) {
    return nearest_size(it->sensitivities, it->sensitivity_count, value);
}

/* Progress is a residual half as large as the best so far, or a different eigenvalue. */
void note_progress(iteration *it) {
    ritz_target *t = &it->solver.target;
    double now = subspace_merit(&it->solver.space, t->value);
    if (t->residual <= it->best_residual / 2 ||
        now > it->best_score + NEW_VALUE * it->best_residual) {
        it->best_residual = t->residual;
        t->stalled = 0;
    }
    it->best_score = fmax(it->best_score, now);
    t->stalled++;
}

void forget_target(iteration *it) {
    it->condition = 0;
    it->recent_count = it->solver.target.stalled = 0;
    it->best_residual = INFINITY;
    it->best_score = -INFINITY;
}

rfks_status renew_at_random(iteration *it) {
    subspace *v = &it->solver.space;
    v->size = v->locked;
    forget_target(it);
    TRY(subspace_draw(v));
    return it->expansion->table->renew(it->expansion, &it->solver);
}

cplx locked_edge_value(const solver *s) {
    const subspace *v = &s->space;
    int best = -1;
    if (options_have_threshold(s->options))
        return CMPLX(locked_edge(s), v->size > v->locked ? cimag(v->values[v->locked]) : 0);
    for (int i = 0; i < v->locked; i++) {
        double candidate = subspace_merit(v, v->values[i]);
        int as_good = 0;
        for (int j = 0; j < v->locked; j++)
            as_good += subspace_merit(v, v->values[j]) >= candidate;
        if (as_good >= s->k && (best < 0 || candidate > subspace_merit(v, v->values[best])))
            best = i;
    }
    return v->values[MAX(best, 0)];
}

double locked_edge(const solver *s) {
    if (options_have_threshold(s->options))
        return problem_threshold(s->problem);
    return s->space.locked < s->k ? -INFINITY : subspace_merit(&s->space, locked_edge_value(s));
}

bool line_is_crowded(const solver *s) {
    return s->on_the_line >= MOST_UNDECIDED;
}

/* A relative tolerance would let a fast oscillation that grows tie with a slow mode that decays. */
double widest_tie(const solver *s) {
    if (options_have_threshold(s->options))
        return line_is_crowded(s) ? INFINITY : 0;
    double edge = locked_edge(s);
    if (s->space.wanted.which > WHICH_SR || isinf(edge))
        return INFINITY;
    return fmax(TIED_SHARE * fabs(edge),
                edge < 0 ? 0 : s->options->tol * cabs(locked_edge_value(s)));
}

double edge_margin_at(const solver *s, cplx z) {
    if (options_have_threshold(s->options) && !line_is_crowded(s))
        return -line_width(s, z);
    return fmax(fmin(s->options->tol * cabs(z), widest_tie(s)), FLOOR_FACTOR * rounding_level(s));
}

bool beats_edge(const solver *s) {
    cplx z = s->target.value;
    return cabs(z) <= s->horizon &&
           subspace_merit(&s->space, z) > locked_edge(s) + edge_margin_at(s, z);
}
