/* The operator that the filter runs on: its scaling and its precision. */
#ifndef RFKS_OPERATOR_H
#define RFKS_OPERATOR_H

#include "expansion/state.h"

/* What violates the constraints is put this share of the norm from the shift. For diffusion that is
 * near the middle of the spectrum, where it costs nothing. */
#define DAMPING_SHARE 0.4

static inline bool filter_is_polynomial(const solver *s) {
    return !s->filter.scaled && !s->be->pencil && (s->filter.drift > 0 || !s->be->multipliers);
}

/* Prepares the back end's filter, unless it already is so. */
rfks_status prepare_filter(solver *s, bool scaled, bool single);

/* Makes the projections within the filter disturb A by no more than this, as far as rounding
 * allows. Without constraints there is nothing to do. */
rfks_status limit_drift(solver *s, double drift);

rfks_status restore_filter(solver *s, filter_operator earlier);

/* Near theta the operator's eigenvalues are A's, drawn towards theta by this factor. */
double near_factor(const solver *s);
cplx near_image(const solver *s, cplx theta, cplx z);

/* Timed and counted, into the columns from `to`. */
rfks_status run_filter(solver *s, const filter_call *call, column_set x, int to);

rfks_status run_filter_block(solver *s, const filter_block *block);

#endif
