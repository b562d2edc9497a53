/* The search for missed eigenvalues.
 *
 * Let y be a unit left eigenvector whose value z lies beyond the edge, the score of the k-th value
 * found. For a random unit v, |y^H v| is about 1 / sqrt(n), and is below eta times that with a
 * probability of about eta. Whatever the solver makes of v is p(A) v for some polynomial p, and
 * y^H p(A) v = p(z) y^H v. So once p(A) v is a unit vector with |p(z)| > sqrt(n) / eta, there is
 * almost surely no such y, however non-normal A is. A tracer follows p at points along the edge,
 * and the search goes on until each is ruled out, or a better value shows itself.
 *
 * It begins with a sieve: Chebyshev filters and deflation alone, with no basis. If a value lies
 * near the edge that would take long, and the solver converges what survived instead. */
#ifndef RFKS_SEARCH_H
#define RFKS_SEARCH_H

#include "solver/state.h"

#define ETA 1e-4

static inline double first_shortfall(const solver *s) {
    return log(sqrt((double)s->be->n) / ETA);
}

/* ---- edge.c ---- */
/* From the first `known` Ritz values, the locked ones included. */
void place_points(solver *s, int known);
/* Drops the points that the column `probe` rules out, or if that is -1 the basis does; and those
 * within `radius` of the target. */
void rule_out(solver *s, int probe, double radius);

/* ---- sieve.c ---- */
/* Draws v into the first free column of V, and gives it one part of each y. */
rfks_status draw_probe(solver *s);
/* Draws v and sieves it. What is left comes right after the locked columns, and the active ones go.
 * `next` are the Ritz values that followed the locked ones. */
rfks_status draw_and_sieve(solver *s, const cplx *next, int count);

#endif
