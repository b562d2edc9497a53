#include "evidence/sweep.h"

#include "evidence/round.h"
#include "expansion/rational.h"

/* A pole stays while a batch gains this share of what its best did. A new one would gain more, but
 * its factorisation costs as much as a batch or two. */
static const double DIMINISHED = 0.6;
/* A Ritz value is probably beyond the edge if its residual is below this share of the distance. */
static const double PROBABLE = 0.5;
/* A pole serves what is nearer to the base better than what is further, so it goes above the
 * median. */
static const double MIDDLE = 0.7;
/* A sweep that takes more poles than this goes on from below, which makes its reach grow. */
enum { FIRST_POLES = 5 };
static const double LOW = 0.3;
enum { CROWD = 4 }; /* beyond k */
static const double LEAP = 0.5;

/* Which cells count: those that a pole is hardest to find for, or failing that any. Whatever serves
 * the edge as far as the spectrum goes usually serves the rest too. */
typedef enum { NEAR_EDGE, ANY_EDGE, ANY_CELL } cell_class;

static double weight(const solver *s, const cell *c, cell_class counted) {
    bool near = cell_distance(c) <= s->problem->largest_ratio;
    if (c->blocked || (counted < ANY_CELL && !c->at_edge) || (counted == NEAR_EDGE && !near))
        return 0;
    return fmin(fmax(c->shortfall, 1), needed_gain(s));
}

/* The middle of the open cells by their distance from the base, each weighed by what it lacks. */
static const cell *median_cell(const solver *s, const cover *open, cell_class counted, double share,
                               double *total) {
    const cell *cells = open->cells, *median = NULL;
    double low = 0, high = INFINITY;
    *total = 0;
    for (int64_t i = 0; i < open->count; i++)
        *total += weight(s, &cells[i], counted);
    for (int64_t i = 0; i < open->count; i++) {
        double pivot = abs2(cells[i].center - s->space.base), below = 0;
        if (weight(s, &cells[i], counted) == 0 || pivot < low || pivot >= high)
            continue;
        for (int64_t j = 0; j < open->count; j++)
            if (abs2(cells[j].center - s->space.base) <= pivot)
                below += weight(s, &cells[j], counted);
        if (below < *total * share) {
            low = nextafter(pivot, INFINITY);
        } else {
            high = pivot;
            median = &cells[i];
        }
    }
    return median;
}

/* The best Ritz value that is probably beyond the edge, and is not ruled out. If there is a crowd
 * of them the spectrum goes on beyond that one too, and the pole leaps past it by the crowd's
 * depth. */
static bool find_candidate(const iteration *it, const cover *open, guidance *guide) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    double edge = locked_edge(s), best = edge, worst = INFINITY;
    int crowd = 0;
    for (int i = 0; i < subspace_active(v); i++) {
        cplx z = v->values[v->locked + i];
        double own = subspace_merit(v, z), residual = arnoldi_residual(v, i);
        bool probable =
            i == 0 ? beats_edge(s) : residual < PROBABLE * fmin(own - edge, cabs(z - v->base));
        if (!probable || cabs(z) > s->horizon || !cover_contains(open, z))
            continue;
        crowd++;
        worst = fmin(worst, own);
        if (own > best && residual > s->target.aim) {
            best = own;
            guide->focus = z;
            guide->extent = residual;
        }
    }
    guide->task = ON_VALUE;
    cplx beyond = guide->focus + LEAP * (best - worst) * outward(v->wanted, guide->focus);
    if (best > edge && crowd > CROWD + s->k && cover_contains(open, beyond)) {
        guide->task = ON_REGION;
        guide->focus = beyond;
        guide->extent = LEAP * (best - worst);
    }
    return best > edge;
}

/* A Ritz value that is discarded stays a root, and would keep the cells around it open. */
static double nearness_to_cover(const void *context, cplx z) {
    const cover *open = context;
    double least = INFINITY;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (!c->blocked)
            least = fmin(least, abs2(z - c->center) / abs2(c->center));
    return -least;
}

void sweep_guide(sweep *w, iteration *it, const cover *open) {
    solver *s = &it->solver;
    guidance *guide = &s->guide;
    bool fresh = s->result->solves != w->solves; /* else only a value was locked */
    w->solves = s->result->solves;
    if (w->pole != *it->expansion->pole) {
        w->best_progress = 0;
        w->poles++;
    }
    w->pole = *it->expansion->pole;
    w->best_progress = fmax(w->best_progress, open->progress);
    guide->keep = (ordering){nearness_to_cover, open};
    bool paid = guide->task == CARRY_ON;
    if (find_candidate(it, open, guide))
        return;
    double left, share = w->poles <= FIRST_POLES ? MIDDLE : LOW;
    const cell *median = NULL;
    for (cell_class counted = NEAR_EDGE; !median && counted <= ANY_CELL; counted++)
        median = median_cell(s, open, counted, share, &left);
    if (!median)
        return;
    bool paying =
        fresh ? open->progress >= fmax(1, fmin(DIMINISHED * w->best_progress, left)) : paid;
    guide->task = paying ? CARRY_ON : ON_REGION;
    guide->focus = median->center;
    guide->extent = 0;
    for (const cell *c = open->cells; c < open->cells + open->count; c++)
        if (!c->blocked && cell_distance(c) <= required_reach(s))
            guide->extent = fmax(guide->extent, cabs(c->center - median->center) + c->half);
    guide->extent = fmax(guide->extent, median->half);
}
