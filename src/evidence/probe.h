/* The search's random vector, under Chebyshev filters and deflation alone. */
#ifndef RFKS_PROBE_H
#define RFKS_PROBE_H

#include "evidence/edge.h"

/* Draws v into the first free column of V, and gives it one part of each y. */
rfks_status probe_draw(traced_edge *e);

/* Draws v and damps it. What is left comes right after the locked columns, and the active ones go.
 * `next` are the Ritz values that followed the locked ones. On a crowded edge where that would take
 * too long, nothing is drawn and *damped is false. */
rfks_status probe_damp(iteration *it, traced_edge *e, const cplx *next, int count, bool *damped);

#endif
