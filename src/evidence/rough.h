/* The Schur vectors that follow the locked ones have not converged, and are called rough here.
 *
 * A left eigenvector beyond the edge is nearly orthogonal to them all the same, by a bound that
 * follows from their residuals. So the probe's parts along them need less damping than the rest,
 * although their values are the nearest to the edge. */
#ifndef RFKS_EVIDENCE_ROUGH_H
#define RFKS_EVIDENCE_ROUGH_H

#include "evidence/edge.h"

/* Improves the first of them with the ordinary iteration. On a flat spectrum that is far cheaper
 * than damping them out of the probe. Values that tie with the edge or beat it are locked; *found
 * if one beats it. */
rfks_status rough_sharpen(iteration *it, bool *found);

/* Keeps those for which the bound says enough, sets their shares, and drops the other active
 * columns. */
rfks_status rough_keep(traced_edge *e);

#endif
