#ifndef RFKS_EIGENPAIRS_H
#define RFKS_EIGENPAIRS_H

#include "iteration/state.h"

/* Puts the best pairs of the basis into the result, and has them judged. */
rfks_status extract_eigenpairs(iteration *it, verdict *found);

/* Raises the result's error estimates to what the search has learnt of the values' sensitivity.
 * Returns whether smaller residuals are now called for. */
bool allow_for_sensitivity(const iteration *it);

#endif
