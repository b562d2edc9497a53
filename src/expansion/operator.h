/* The operator that the filter runs on: its scaling and its precision. */
#ifndef RFKS_OPERATOR_H
#define RFKS_OPERATOR_H

#include "expansion/state.h"

/* Whether the filter runs on A - theta B as it stands, and not on B^-1 A. */
static inline bool filter_has_mass(const solver *s) {
    return s->be->pencil && s->filter.drift == 0;
}

static inline bool filter_is_polynomial(const solver *s) {
    return !s->filter.scaled && (s->filter.drift > 0 || (!s->be->pencil && !s->be->multipliers));
}

/* Prepares the back end's filter, unless it already is so. */
rfks_status prepare_filter(solver *s, bool scaled, bool single);

/* For a back end that approximates: makes the filter a polynomial in B^-1 A, with errors that are
 * small against a gap at this distance from the shift. */
rfks_status prepare_exact_filter(solver *s, double gap, double distance);

rfks_status restore_filter(solver *s, filter_operator earlier);

/* Near theta the operator's eigenvalues are A's, drawn towards theta by this factor. */
double near_factor(const solver *s);
cplx near_image(const solver *s, cplx theta, cplx z);

/* Timed and counted, into the columns from `to`. */
rfks_status run_filter(solver *s, const filter_call *call, column_set x, int to);

rfks_status run_filter_block(solver *s, const filter_block *block);

#endif
