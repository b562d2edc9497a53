#include "evidence/sweep.h"

#include "evidence/round.h"
#include "expansion/rational.h"

/* The moving pole is kept while each batch of solves rules out at least this share of what its best
 * batch did. A new pole would do better, but factorising it costs as much as a batch or two. */
static const double DIMINISHED = 0.6;
/* A Ritz value beyond the edge is worth a pole if its residual is below this share of its lead. */
static const double PROBABLE = 0.5;
/* Otherwise a new pole goes among the open cells, with a share of their weight between it and the
 * base. A pole does most for the cells on the base's side of it, so that share is over a half.
 * After FIRST_POLES it is the low one: the nearest cells then close first, and a sweep that has to
 * give up can report a larger reach. */
static const double MIDDLE = 0.7, LOW = 0.3;
enum { FIRST_POLES = 5 };

/* The cells that steer the pole are those of the first class that has any: on the edge and no
 * further out than the spectrum is likely to go; anywhere on the edge; or all. The edge is hardest
 * to rule out, and poles that do so usually rule out the rest too. */
typedef enum { WELL_BEYOND, NEAR_EDGE, ANY_EDGE, ANY_CELL } cell_class;
/* A sweep that is about to give up turns first to the cells that lie beyond the edge by this share
 * of their magnitude. Few poles rule those out, and a value there is the worst one to miss. */
static const double GOOD_LEAD = 0.3;

static double weight(const solver *s, const cell *c, cell_class counted) {
    bool near = cell_distance(c) <= s->problem->largest_ratio;
    bool belongs = counted == WELL_BEYOND
                       ? merit_anywhere(s->space.wanted, c->center) - locked_edge(s) >
                                 GOOD_LEAD * cabs(c->center) &&
                             !c->at_edge
                       : counted == ANY_CELL || (c->at_edge && (near || counted == ANY_EDGE));
    return belongs && !c->blocked ? fmin(fmax(c->shortfall, 1), needed_gain(s)) : 0;
}

/* The open cell that has this share of the total weight nearer to the base. A cell's weight is the
 * logarithm of the gain that it still lacks. */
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

/* Aims the guide at the best Ritz value that is probably an eigenvalue beyond the edge, and has not
 * yet converged. False if there is none. */
static bool find_candidate(const iteration *it, const cover *open, guidance *guide) {
    const solver *s = &it->solver;
    const subspace *v = &s->space;
    double edge = locked_edge(s), best = edge;
    for (int i = 0; i < subspace_active(v); i++) {
        cplx z = v->values[v->locked + i];
        double own = subspace_merit(v, z), residual = arnoldi_residual(v, i);
        bool probable =
            i == 0 ? beats_edge(s) : residual < PROBABLE * fmin(own - edge, cabs(z - v->base));
        if (!probable || cabs(z) > s->horizon || !cover_contains(open, z))
            continue;
        if (own > best && residual > s->target.aim) {
            best = own;
            guide->focus = z;
            guide->extent = residual;
        }
    }
    guide->task = ON_VALUE;
    return best > edge;
}

/* A restart keeps the Ritz values nearest to the open cells. One that it discards stays a root of
 * the amplifying function for good, so the cells around it could never close. */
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
    double left, share = w->poles <= FIRST_POLES || w->last_look ? MIDDLE : LOW;
    const cell *median = NULL;
    for (cell_class counted = w->last_look ? WELL_BEYOND : NEAR_EDGE;
         !median && counted <= ANY_CELL; counted++)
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
