/* One random vector's part in the search for missed eigenvalues.
 *
 * Let y be a unit left eigenvector whose value z lies beyond the edge, the score of the k-th value
 * found. For a random unit v, |y^H v| is about 1 / sqrt(n), and is below eta times that with a
 * probability of about eta. Whatever the solver makes of v is p(A) v for some function p, and
 * y^H p(A) v = p(z) y^H v. So once p(A) v is a unit vector with |p(z)| > sqrt(n) / eta, there is
 * almost surely no such y, however non-normal A is: z is ruled out. */
#ifndef RFKS_ROUND_H
#define RFKS_ROUND_H

#include "factor/radius.h"
#include "iteration/target.h"

/* A loose tolerance is no reason for a careless search: it converges values to this at least. */
#define SEARCH_TOLERANCE 1e-7

/* Beyond this many times its farthest root, a polynomial only grows. */
#define ROOT_REACH 4

/* A value this many times as far from 0 as the base pole is needs a base of its own. */
#define FAR_OUT 100

typedef enum {
    ROUND_CLEAR,       /* nothing was missed */
    ROUND_FOUND,       /* a better value is now locked */
    ROUND_CUT_SHORT,   /* it made progress, and another must go on from there */
    ROUND_INCONCLUSIVE /* but the next may do better */
} round_outcome;

/* The logarithm of the amplification that rules a point out. */
static inline double needed_gain(const solver *s) {
    return log(sqrt((double)s->space.dimension) / ETA);
}

/* A round may lock this many values beyond the k wanted: better ones, ties, and those in the way.
 */
enum { ROUND_LOCKS = 9 };
/* And it may begin with this many, which widen the gap. A counted round keeps all that it has room
 * for, as it has locked them for lying too near the edge. */
enum { KEPT_LOCKED = 3 };

static inline bool round_has_room(const solver *s) {
    return s->space.locked <= MIN(s->k + ROUND_LOCKS, s->space.capacity - 1);
}

/* If more Ritz values than this all tie, so does the spectrum, as a skew-symmetric matrix's does.
 */
enum { TIED_SPECTRUM = 8 };

/* With every Ritz value exact, or all of many tied, there is nothing to rule out. A value beyond
 * the edge would lift them by only its lead over n, so the tie must be exact to rounding. */
static inline bool spectrum_is_known(const solver *s) {
    const subspace *v = &s->space;
    double worst = subspace_merit(v, v->values[v->size - 1]);
    bool tied = subspace_active(v) > TIED_SPECTRUM && !v->inverted &&
                worst >= locked_edge(s) - tie_margin(s) &&
                subspace_merit(v, v->values[v->locked]) - worst <= FLOOR_FACTOR * rounding_level(s);
    return !beats_edge(s) && (v->size == v->dimension || tied);
}

/* A halving of what is left to amplify counts as progress, like a halving of the residual. */
static inline void credit_progress(solver *s, double shortfall, double *best) {
    if (shortfall < *best - M_LN2) {
        *best = shortfall;
        s->target.stalled = 0;
    }
}

#endif
