#include "evidence/rough.h"

#include "expansion/plan.h"
#include "iteration/ladder.h"
#include "iteration/monitor.h"

/* The shares of all rough vectors together, as a length. Beyond this they would gain little. */
static const double MOST_SHARE = 0.5;
/* With a share this small, a vector needs no damping at all. In a block this many are brought
 * there. Alone, the first may fall short by what the probe's filters give it at no cost: e to the
 * last power if it is as far out as the last of them, and less like the root of its distance. */
static const double SHARP = 0.1 * ETA;
enum { SHARP_RANKS = 8, FREE_DAMPING = 16 };
/* A Ritz value whose residual is wider than the filter's gap may be spurious, and one that makes no
 * progress in this many steps is not worth more. */
enum { PATIENCE = 2 };
/* Once the first is sharp, a block goes on only while each step gains this factor on the worst. */
static const double WORTH_A_STEP = 10;

typedef struct {
    goal goal;
    double edge;   /* as it was */
    double excess; /* of the worst residual over its aim, at the last step */
    bool found;
} sharpening;

static double sharp_residual(const solver *s, int rank) {
    const subspace *v = &s->space;
    double edge = locked_edge(s), distance = edge - subspace_merit(v, v->values[v->locked + rank]);
    double far = edge - subspace_merit(v, v->values[MIN(v->locked + SHARP_RANKS, v->size) - 1]);
    double gratis = solver_in_blocks(s) ? 0 : FREE_DAMPING * sqrt(fmin(distance / far, 1));
    return distance > 0 ? SHARP * distance * exp(gratis) : 0;
}

static double aim(goal *g, const iteration *it) {
    (void)g;
    return fmax(sharp_residual(&it->solver, 0), locking_threshold(it));
}

/* A block improves the next few as well, and goes on until they are all sharp, or slow. */
static rfks_status review(goal *g, iteration *it, decision *next) {
    const solver *s = &it->solver;
    const ritz_target *t = &s->target;
    const filter_plan *f = it->expansion->filter;
    bool to_lock = t->aim <= locking_threshold(it), sharp = !to_lock && t->residual <= t->aim;
    sharpening *task = (sharpening *)g;
    double excess = 0;
    for (int rank = 1; rank < MIN(s->block.count, SHARP_RANKS); rank++)
        excess = fmax(excess, s->block.residuals[rank] / sharp_residual(s, rank));
    sharp &= excess <= 1 || WORTH_A_STEP * excess > task->excess;
    task->excess = excess;
    bool pays = f && f->far.flat &&
                (solver_in_blocks(s) || subspace_width(&s->space, t->value) == 1) &&
                t->residual <= f->gap && t->stalled <= PATIENCE;
    *next = sharp || !pays ? FINISH : to_lock ? CONVERGE : IMPROVE;
    if (*next != FINISH)
        report_step(it, true);
    return RFKS_OK;
}

static rfks_status regroup(goal *g, iteration *it, decision *next) {
    const subspace *v = &it->solver.space;
    sharpening *task = (sharpening *)g;
    cplx z = it->solver.target.value;
    task->found |= subspace_merit(v, z) > task->edge + edge_margin_at(&it->solver, z);
    *next = v->locked < it->solver.k + KEPT_LOCKED && subspace_active(v) > 0 ? CONVERGE : FINISH;
    return RFKS_OK;
}

rfks_status rough_sharpen(iteration *it, bool *found) {
    solver *s = &it->solver;
    subspace *v = &s->space;
    sharpening task = {{aim, review, regroup}, locked_edge(s), INFINITY, false};
    if (v->arnoldi || subspace_active(v) == 0 || v->locked + 2 >= v->capacity)
        return RFKS_OK;
    TRY(ladder_pursue(it, &task.goal));
    *found |= task.found;
    if (v->arnoldi || subspace_active(v) == 0)
        return RFKS_OK;
    TRY(subspace_truncate(v, MAX(thick_restart_size(s), 2))); /* to Schur vectors */
    return subspace_extract(v);
}

/* A bound on the norm of (z - block)^-1 for every z beyond the edge, where the block of H is that
 * of one value or of a conjugate pair. */
static double resolvent_bound(const traced_edge *e, int j, int width) {
    const subspace *v = &e->solver->space;
    const cplx *h = &AT(v->h, v->ld, j, j);
    cplx middle = width == 1 ? h[0] : (h[0] + h[v->ld + 1]) / 2, half = h[0] - middle;
    double height = width == 1 ? 0 : sqrt(-creal(half * half + h[1] * h[v->ld]));
    double condition = width == 1 ? 1 : sqrt(2 * abs2(half) + abs2(h[1]) + abs2(h[v->ld])) / height;
    double distance = e->score - subspace_merit(v, middle + I * height);
    return distance > 0 ? condition / distance : INFINITY;
}

/* The norm of A V - V H in these columns, with the rows of H down to the last of them. */
static rfks_status schur_residual(subspace *v, int j, int width, double *norm) {
    const column_set r = span(v->scratch + RESIDUAL, width);
    int rows = j + width;
    for (int part = 0; part < width; part++) {
        TRY(subspace_copy(v, v->w + j + part, r.first + part));
        memcpy(&AT(v->z, rows, 0, part), &AT(v->h, v->ld, 0, j + part),
               sizeof *v->z * (size_t)rows);
    }
    TRY(v->be->table->combine(v->be, span(v->v, rows), v->z, -1, r));
    return subspace_norm(v, r, norm);
}

/* From A Q = Q H + R follows y^H Q = y^H R (z - H)^-1, which is bounded a block at a time. */
rfks_status rough_keep(traced_edge *e) {
    subspace *v = &e->solver->space;
    int j = v->locked, last = v->arnoldi ? j : MIN(v->size - 2, v->locked + MOST_ROUGH - 1);
    double total = 0;
    for (int width; j < last; j += width) {
        width = subspace_width(v, v->values[j]);
        double residual, coupling = 0;
        TRY(schur_residual(v, j, width, &residual));
        for (int c = j; c < j + width; c++)
            for (int i = v->locked; i < j; i++)
                coupling += e->shares[i - v->locked] * cabs(AT(v->h, v->ld, i, c));
        double share = (residual + coupling) * resolvent_bound(e, j, width);
        if (!((total = hypot(total, share)) < MOST_SHARE))
            break;
        e->shares[j - v->locked] = e->shares[j + width - 1 - v->locked] = share;
    }
    v->size = j;
    return RFKS_OK;
}
