/* The steps that our filter and the published ones have in common. */
#ifndef RFKS_FILTERED_H
#define RFKS_FILTERED_H

#include "expansion/plan.h"

/* Steps without progress that count as a stall, for a method that restarts from one vector. It
 * needs hundreds on a fine mesh. */
enum { THIN_RESTART_PATIENCE = 500 };

/* Makes room for the basis, and prepares the back end's filter as the options say. */
rfks_status filtered_begin(solver *s);

/* Step 2(h): the coordinates y of the relaxation vector, of the kind `relax`. */
rfks_status relaxation_vector(solver *s, int relax, cplx *y);

/* Filters the columns x into the basis, as planned. */
rfks_status filter_into_basis(solver *s, filter_plan *f, column_set x, bool correction,
                              double scale);

/* The filter p(z) = z, for when no ellipse separates: it adds the target's residual. */
rfks_status append_residual(solver *s);

expansion_step filtered_renew, filtered_restart;

#endif
