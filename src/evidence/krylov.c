/* The words used here are in the glossary of docs/method.md. */
#include "evidence/krylov.h"

#include "evidence/sighting.h"
#include "evidence/sweep.h"
#include "expansion/poles.h"
#include "expansion/rational.h"
#include "iteration/ladder.h"
#include "iteration/monitor.h"
#include "iteration/target.h"

/* A Ritz value that lies in a region that was ruled out is still followed up if its residual is
 * below this share of its lead. Either the value is false, or the basis that ruled it out is. */
static const double CONTRADICTION = 1e-3;

/* An audit measures the basis's defect: its relative error against one fresh solve. There is one
 * after this many steps, or after every step once a basis has been found worn. */
enum { AUDIT_PERIOD = 4 };
/* A basis is worn if its defect is above the first number, and above the second times the defect
 * that it began with. */
static const double TOLERABLE_DEFECT = 1e-9, DEFECT_GROWTH = 100;
/* A worn basis is still used while every Ritz value is this many times further from the edge than
 * the defect could move it. Otherwise, and above the worst defect, it is spoilt. */
static const double HARMLESS_MARGIN = 1e3, WORST_DEFECT = 1e-5;
/* If it is spoilt within this many steps, a new one would fare no better. Later rounds then accept
 * this multiple of that defect, and widen their error bounds by it. */
enum { FIRST_AUDITS = 3 };
static const double DEFECT_MARGIN = 3;

/* Once the required reach is ruled out, this many more steps go to what lies beyond. */
enum { FAR_STEPS = 4 };
/* A sweep gives up, and reports how far it got, after MOST_POLES factorisations. It does so after
 * DEAR_POLES if they have taken LONG_SWEEP modelled nanoseconds, unless a band bounds its work.
 * LAST_POLES more go first to what lies well beyond the edge. */
enum { DEAR_POLES = 40, MOST_POLES = 400, LAST_POLES = 20 };
static const double LONG_SWEEP = 30e9;
enum { MOST_SOLVES_PER_POLE = 150 }; /* a sweep that needs no new pole must end too */

/* Errors grow fastest far from the base, where T is small. So once a basis has been spoilt, the
 * base moves out to this share of the open cells' distance, if that is this many times its own. */
static const double SAFE_BASE = 0.1, WORTH_A_MOVE = 4;
/* The base is within a pseudospectrum, and moves out too, if T is as large as it would be with an
 * eigenvalue at this share of the base's distance from the edge. */
static const double PSEUDOSPECTRUM = 0.01;

typedef struct {
    goal goal;
    cover *open;
    lookout lookout;
    double best_shortfall;
    sweep sweep;
    int far_steps;
    /* The cover as it was when the basis was last found sound, and how often that has been. */
    cover audited;
    int audits, steps;
    double solve_defect; /* that of the first basis, which only the solves can have caused */
    double wear;         /* the largest defect that was put up with */
    bool spoilt;
    bool found, clear;
} search_round;

/* How far from the base the errors of the basis leave its evidence sound. */
static double range_of(const search_round *r, const solver *s) {
    return fmin(base_range(s),
                base_clearance(&s->space) / (HARMLESS_MARGIN * fmax(r->wear, DBL_MIN)));
}

static rfks_status update_cover(search_round *r, iteration *it) {
    solver *s = &it->solver;
    const subspace *v = &s->space;
    double *residuals = (double *)v->work;
    ritz_values seen = {subspace_active(v), v->values + v->locked, .residuals = residuals};
    for (int i = 0; i < seen.count; i++)
        residuals[i] = arnoldi_residual(v, i);
    if (v->inverted) {
        seen.pole = v->base;
        seen.noise = relative_noise(s) / base_clearance(v);
        seen.range = fmax(range_of(r, s), DBL_MIN);
    }
    return lookout_update(&r->lookout, it, &seen, r->open);
}

static double aim(goal *g, const iteration *it) {
    (void)g;
    return locking_threshold(it);
}

/* Whether a defect of this size could have carried some Ritz value across the edge. */
static bool defect_matters(const solver *s, double defect) {
    const subspace *v = &s->space;
    double edge = locked_edge(s), blur = HARMLESS_MARGIN * defect / base_clearance(v);
    bool matters = !(defect < WORST_DEFECT);
    for (int i = 0; i < subspace_active(v); i++) {
        cplx z = v->values[v->locked + i];
        matters |=
            cabs(z) <= s->horizon && fabs(subspace_merit(v, z) - edge) + arnoldi_residual(v, i) <
                                         blur * subspace_stretch(v, z);
    }
    return matters;
}

/* Steps with a moving pole can magnify the errors of the basis, and with it of the roots. What was
 * ruled out since the last audit is then taken back. If the errors matter the round ends, and a new
 * basis goes on from there. */
static rfks_status audit(search_round *r, iteration *it, bool last) {
    solver *s = &it->solver;
    double defect;
    TRY(rational_defect(s, &defect));
    if (r->solve_defect == 0) {
        r->solve_defect = fmax(defect, DBL_MIN);
        return RFKS_OK;
    }
    bool worn =
        !(defect <= fmax(fmax(TOLERABLE_DEFECT, s->basis_noise), DEFECT_GROWTH * r->solve_defect));
    r->spoilt = worn && (defect_matters(s, defect) || (last && !it->basis_wears));
    r->wear = worn ? fmax(r->wear, defect) : r->wear;
    if (r->spoilt && r->steps <= FIRST_AUDITS && defect < WORST_DEFECT) /* no basis does better */
        s->basis_noise = DEFECT_MARGIN * defect;
    bool unaudited = worn && !it->basis_wears;
    it->basis_wears |= worn;
    it->basis_was_spoilt |= r->spoilt;
    r->audits += !r->spoilt;
    return r->spoilt || unaudited ? cover_copy(&r->audited, r->open, s->be->error)
                                  : cover_copy(r->open, &r->audited, s->be->error);
}

/* Solves are expensive, so a rational round goes on after it has found a value. It ends when only
 * another random vector could rule out the squares that are left. */
static rfks_status review_sweep(search_round *r, iteration *it, decision *next) {
    solver *s = &it->solver;
    const cover *open = r->open;
    double nearest = INFINITY, range = range_of(r, s);
    bool waiting = false;
    for (const cell *c = open->cells; c < open->cells + open->count; c++) {
        nearest = c->blocked ? nearest : fmin(nearest, cell_distance(c));
        waiting |= c->blocked && cell_distance(c) < fmax(required_reach(s), range / 4);
    }
    r->far_steps += nearest >= required_reach(s);
    double lead = subspace_merit(&s->space, s->target.value) - locked_edge(s);
    bool pending =
        beats_edge(s) && (s->target.residual <= fmax(s->target.aim, CONTRADICTION * lead) ||
                          cover_contains(open, s->target.value));
    if (!pending && (isinf(nearest) || r->far_steps > FAR_STEPS)) {
        r->clear = !waiting;
        return RFKS_OK;
    }
    if (open->progress >= 1)
        s->target.stalled = 0;
    bool dear = !s->space.wanted.band.given && s->work > LONG_SWEEP;
    int64_t allowed = (dear ? DEAR_POLES : MOST_POLES) + s->k;
    r->sweep.last_look = s->result->factorizations > allowed;
    allowed += LAST_POLES;
    if (!pending && !solver_stopped(s) &&
        (s->result->factorizations > allowed || s->result->solves > MOST_SOLVES_PER_POLE * allowed))
        s->result->stop = RFKS_STOP_STAGNATED;
    sweep_guide(&r->sweep, it, open);
    *next = beats_edge(s) ? CONVERGE : IMPROVE;
    return RFKS_OK;
}

static rfks_status review(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    solver *s = &it->solver;
    *next = FINISH;
    if (!s->space.history) /* the ladder has changed the operator */
        return RFKS_OK;
    it->search_share = cover_share(r->open, needed_gain(s));
    report_step(it, true);
    if ((r->clear = spectrum_is_known(s)))
        return RFKS_OK;
    if (s->space.inverted && (r->steps++ % AUDIT_PERIOD == 0 || it->basis_wears))
        TRY(audit(r, it, false));
    if (r->spoilt)
        return RFKS_OK;
    enter_phase(s, TIME_DENSE);
    TRY(update_cover(r, it));
    enter_phase(s, TIME_SUBSPACE);
    if (s->space.inverted)
        return review_sweep(r, it, next);
    double shortfall = -INFINITY;
    for (const cell *c = r->open->cells; c < r->open->cells + r->open->count; c++)
        shortfall = c->blocked ? shortfall : fmax(shortfall, c->shortfall);
    credit_progress(s, shortfall, &r->best_shortfall);
    r->clear = r->open->count == 0;
    /* After a find there must be another round, which rules out the rest at no extra cost. */
    if (!r->clear && beats_edge(s))
        *next = CONVERGE;
    else if (!r->clear && !r->found && shortfall > -INFINITY)
        *next = IMPROVE;
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    search_round *r = (search_round *)g;
    const solver *s = &it->solver;
    r->found = true;
    r->best_shortfall = INFINITY;
    *next = round_has_room(s) && subspace_active(&s->space) > 0 ? IMPROVE : FINISH;
    return RFKS_OK;
}

/* The geometric mean of |z| over what is open. Before the first sound look that is everything from
 * the base to the horizon. */
static double usual_distance(const solver *s, const cover *open) {
    double mean = 0;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        mean += log(cabs(c->center)) / (double)open->count;
    return open->count ? exp(mean) : sqrt(cabs(s->space.base) * s->horizon);
}

/* The noise that was put up with is that of the old base. */
static rfks_status move_base(iteration *it, cplx base) {
    it->solver.basis_noise = 0;
    return rational_rebase(it->expansion, &it->solver, base);
}

/* The base moves out if a basis has been spoilt, or if every open cell is out of its range. After
 * an inconclusive round, which is `blurred`, it also moves in or out to open cells that are far
 * off. */
static rfks_status bring_into_range(iteration *it, const cover *open, bool blurred) {
    solver *s = &it->solver;
    const subspace *v = &s->space;
    cplx nearest = v->base;
    double least = INFINITY, usual = usual_distance(s, open);
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (cell_distance(c) < least) {
            least = cell_distance(c);
            nearest = c->center;
        }
    double distance = cabs(nearest - v->base);
    double safer = it->basis_was_spoilt ? fmin(SAFE_BASE * usual, FAR_OUT * cabs(nearest)) : 0;
    double lead = merit_anywhere(v->wanted, v->base) - locked_edge(s);
    if (blurred && it->basis_was_spoilt && base_clearance(v) < PSEUDOSPECTRUM * lead)
        safer = fmax(safer, fmin(cabs(v->base) / SAFE_BASE, s->horizon));
    if (safer > WORTH_A_MOVE * cabs(v->base))
        return move_base(it, step_outward(v, 0, safer));
    if (blurred && it->basis_was_spoilt && open->count && cabs(v->base) > usual / SAFE_BASE)
        return move_base(it, step_outward(v, 0, 2 * usual));
    if (distance < base_range(s) / 4 && !(blurred && distance > FAR_OUT * cabs(v->base)))
        return RFKS_OK;
    return move_base(it, (creal(nearest) < 0 ? -1 : 1) * distance);
}

rfks_status krylov_round(iteration *it, cover *open, round_outcome *outcome) {
    solver *s = &it->solver;
    rfks_status status;
    search_round r = {.goal = {aim, review, regroup}, .open = open, .best_shortfall = INFINITY};
    s->guide = (guidance){.alone = true};
    if (s->space.inverted)
        TRY(bring_into_range(it, open, *outcome == ROUND_INCONCLUSIVE));
    s->space.history = &r.lookout.history;
    cover_forget(open);
    if (s->space.inverted)
        TRY_OR_CLEAN(cover_copy(open, &r.audited, s->be->error));
    TRY_OR_CLEAN(renew_at_random(it));
    TRY_OR_CLEAN(ladder_pursue(it, &r.goal));
    if (s->space.inverted && s->space.history && !r.spoilt && subspace_active(&s->space) > 0)
        TRY_OR_CLEAN(audit(&r, it, true));
    *outcome = r.found                    ? ROUND_FOUND
               : r.spoilt && r.audits > 0 ? ROUND_CUT_SHORT
               : r.clear && !r.spoilt     ? ROUND_CLEAR
                                          : ROUND_INCONCLUSIVE;
    if (!s->space.history) /* what another operator ruled out, or an unsound one, is not believed */
        cover_free(open);
done:
    s->space.history = NULL;
    cover_free(&r.audited);
    lookout_free(&r.lookout);
    return status;
}
