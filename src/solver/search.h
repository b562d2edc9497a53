/* The search for missed eigenvalues.
 *
 * Let y be a unit left eigenvector whose value z lies beyond the edge, the score of the k-th value
 * found. For a random unit v, |y^H v| is about 1 / sqrt(n), and is below eta times that with a
 * probability of about eta. Whatever the solver makes of v is p(A) v for some polynomial p, and
 * y^H p(A) v = p(z) y^H v. So once p(A) v is a unit vector with |p(z)| > sqrt(n) / eta, there is
 * almost surely no such y, however non-normal A is. A tracer follows p at points along the edge,
 * which is where |p| is least provided that no root lies beyond it.
 *
 * That holds for the sieve, which is Chebyshev filters and deflation alone, and for Krylov-Schur,
 * whose roots are Ritz values. If a value lies at or near the edge a sieve would take long, and the
 * filtered solver converges that value from what survives a short one. It cannot do so without
 * resolving any y close by, and an isolated y stands out wherever it is. But it can put a root on a
 * y among other values elsewhere along the edge, so it is not believed where the edge is crowded.
 */
#ifndef RFKS_SEARCH_H
#define RFKS_SEARCH_H

#include "solver/state.h"

#define ETA 1e-4

static inline double first_shortfall(const solver *s) {
    return log(sqrt((double)s->be->n) / ETA);
}

/* ---- edge.c ---- */
/* From the first `known` Ritz values, the locked ones included. The points are to be freed. */
rfks_status place_points(solver *s, int known);
/* Whether z is close to the edge, for its distance along the edge from the value `next`. */
bool crowds_edge(const solver *s, cplx z, cplx next);
/* Whether anything that is known of the spectrum is. Needs the active Ritz pairs. */
bool edge_is_crowded(solver *s);
/* Drops the points that the column `probe` rules out, or if that is -1 the basis does; and those
 * within `radius` of the target. */
void rule_out(solver *s, int probe, double radius);

/* ---- sieve.c ---- */
/* Draws v into the first free column of V, and gives it one part of each y. */
rfks_status draw_probe(solver *s);
/* Draws v and sieves it. What is left comes right after the locked columns, and the active ones go.
 * `next` are the Ritz values that followed the locked ones. On a crowded edge that would take too
 * long to sieve, nothing is drawn and *sieved is false. */
rfks_status draw_and_sieve(solver *s, const cplx *next, int count, bool *sieved);

#endif
