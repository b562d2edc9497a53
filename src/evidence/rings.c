#include "evidence/rings.h"

#include "evidence/ring.h"
#include "evidence/suspect.h"
#include "expansion/preconditioned.h"
#include "iteration/ladder.h"

/* The first ring is a half disc of this many times its pole's distance. That is the second number
 * of dampings: its solves must be accurate, and are cheaper there. An edge that lies behind the
 * place from which the damping was measured adds that distance, which keeps the pole out of the
 * spectrum. */
static const double FIRST_RADIUS = 4, FIRST_POLE = 2;
/* The ratio of a later ring's radii begins as the first of these. It is squared, up to the second,
 * after a ring that took no more than that many steps; and its root is taken after a failure. */
static const double NARROWEST = 16, WIDEST = 1e7;
enum { FEW_STEPS = 30 };
/* The pole stands at a power of that ratio beyond the inner radius. In the narrowest rings it is
 * near the inner one, as the spectrum is. In the others it is near the outer one, since errors
 * split the infinite eigenvalues by their square root. */
static const double NARROW_POWER = 0.3, WIDE_POWER = 2.0 / 3;
/* Factors are kept for the first ring if their distance is within this factor of the damping. */
static const double SAME_DAMPING = 1.5;
/* Ritz values less than this share of the damping behind the edge are locked before the search. */
static const double CLOSE_BEHIND = 0.02;

/* For the progress line: a ring takes about this share of the work that is left. */
static const double RING_SHARE = 0.4;

static rfks_status review(goal *g, iteration *it, decision *next) {
    const solver *s = &it->solver;
    double lead =
        subspace_merit(&s->space, s->target.value) - locked_edge(s) + s->target.residual / 2;
    bool close = lead > -CLOSE_BEHIND * preconditioned_damping(it->expansion) &&
                 cabs(s->target.value) <= s->horizon;
    *next = close && s->space.locked < s->k + KEPT_LOCKED + 1 ? CONVERGE : FINISH;
    return *next == CONVERGE ? always_converge(g, it, next) : RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    (void)g;
    *next = subspace_active(&it->solver.space) ? CONVERGE : FINISH;
    return RFKS_OK;
}

/* They have mostly come along with the wanted ones, and would be dear to damp. One that does not
 * converge is left to the rings. */
static rfks_status lock_neighbours(iteration *it) {
    solver *s = &it->solver;
    s->guide = (guidance){0};
    if (subspace_active(&s->space))
        TRY(ladder_pursue(it, &(goal){aim_to_lock, review, regroup}));
    if (s->result->stop == RFKS_STOP_STAGNATED) {
        s->result->stop = RFKS_STOP_CONVERGED;
        s->space.size = s->space.locked;
    }
    return RFKS_OK;
}

static rfks_status place_ring(damped_solver *solves, double damping, const ring_progress *done,
                              double last, ring *r) {
    *r = (ring){solves->side * done->edge, done->radius, .outer = done->radius * done->width};
    if (r->inner > 0) {
        r->outer =
            r->outer * sqrt(done->width) >= last && last <= WIDEST * r->inner ? last : r->outer;
        double power = done->width > NARROWEST ? WIDE_POWER : NARROW_POWER;
        return damped_place(solves,
                            r->middle + solves->side * r->inner * pow(r->outer / r->inner, power));
    }
    double behind = solves->side * (creal(solves->s->space.base) - r->middle) - damping;
    damping = fmax(FIRST_POLE * damping + fmax(behind, 0), BESIDE_EDGE * fabs(r->middle));
    double distance = solves->side * (solves->shift - r->middle);
    if (!(distance < SAME_DAMPING * damping && damping < SAME_DAMPING * distance))
        TRY(damped_settle(solves, r->middle, damping, damping));
    r->outer = FIRST_RADIUS * solves->side * (solves->shift - r->middle);
    return RFKS_OK;
}

static rfks_status search_rings(iteration *it, ring_progress *done, ring *r) {
    solver *s = &it->solver;
    damped_solver *solves = preconditioned_lend(it->expansion);
    double unit = s->problem->value_unit,
           last = (s->be->pencil ? s->horizon : solver_norm(s)) + fabs(done->edge);
    for (r->end = RING_CLEAR; done->radius < last && r->end == RING_CLEAR && !solver_stopped(s);) {
        TRY(place_ring(solves, preconditioned_damping(it->expansion), done, last, r));
        r->shares[0] = r->inner > 0 ? it->search_share : 0;
        r->shares[1] = r->shares[0] + (1 - r->shares[0]) * (r->outer < last ? RING_SHARE : 1);
        r->end = RING_OPEN;
        if (solves->rate > 0)
            TRY(ring_rule_out(it, solves, r));
        NOTE(s->options, s->result, "step %lld: with the pole %.3g, the ring from %.3g to %.3g %s",
             (long long)s->result->iterations, solves->shift * unit, r->inner * unit,
             r->outer * unit,
             r->end == RING_CLEAR     ? "is clear"
             : r->end == RING_SUSPECT ? "has a suspect"
                                      : "stays open");
        if (r->end == RING_CLEAR) {
            done->radius = r->outer;
            done->width = r->inner > 0 && r->steps <= FEW_STEPS && !done->narrowed
                              ? fmin(pow(done->width, 2), WIDEST)
                              : done->width;
        } else if (r->end == RING_OPEN && done->width > NARROWEST && !over_budget(s, 0)) {
            done->width = fmax(sqrt(done->width), NARROWEST);
            done->narrowed = true;
            r->end = RING_CLEAR;
        }
    }
    return RFKS_OK;
}

rfks_status rings_round(iteration *it, ring_progress *done, round_outcome *outcome) {
    solver *s = &it->solver;
    ring r;
    *outcome = ROUND_INCONCLUSIVE;
    double edge = locked_edge(s);
    int before = s->space.locked;
    TRY(lock_neighbours(it));
    if (outcome_of_locks(s, before, edge) == ROUND_FOUND)
        *outcome = ROUND_FOUND;
    if (solver_stopped(s) || *outcome == ROUND_FOUND)
        return RFKS_OK;
    if (done->radius == 0 || done->edge != locked_edge(s))
        *done = (ring_progress){locked_edge(s), .width = NARROWEST};
    TRY(search_rings(it, done, &r));
    s->space.size = s->space.locked;
    TRY(harmonic_images(&s->space, 0, s->space.locked));
    if (solver_stopped(s))
        return RFKS_OK;
    if (r.end == RING_SUSPECT)
        return follow_suspect(it, (guidance){.alone = true, .task = ON_VALUE, .focus = r.suspect},
                              subspace_width(&s->space, r.suspect), outcome);
    *outcome = r.end == RING_CLEAR ? ROUND_CLEAR : ROUND_INCONCLUSIVE;
    return over_budget(s, 0) && r.end != RING_CLEAR ? ladder_take_lu(it) : RFKS_OK;
}
