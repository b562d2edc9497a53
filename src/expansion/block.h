/* Block RFKS: one ellipse and degree for the leading Ritz vectors, each with a polynomial that is 1
 * at its own value. */
#ifndef RFKS_EXPANSION_BLOCK_H
#define RFKS_EXPANSION_BLOCK_H

#include "expansion/plan.h"

/* Sets the solver's block width, before the basis is reserved. */
void choose_block_width(solver *s);
/* Gives it up if the back end, now that its filter is prepared, gains too little. */
void review_block_width(solver *s);

/* Filters the block into the basis, as planned, after a restart if there is no room for it. */
rfks_status filter_block_into_basis(solver *s, filter_plan *f);

#endif
