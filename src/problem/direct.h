#ifndef RFKS_DIRECT_H
#define RFKS_DIRECT_H

#include "problem/prepared.h"

/* Whether the irreducible blocks are small enough for LAPACK, given the largest allowed. */
bool direct_is_affordable(const components *blocks, int limit);

/* All eigenvalues from the blocks of the unpermuted working matrix; vectors for the best k. */
rfks_status direct_solve(const prepared *p, rfks_result *result);

#endif
