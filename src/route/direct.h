#ifndef RFKS_DIRECT_H
#define RFKS_DIRECT_H

#include "prepare/given_problem.h"

/* Whether the irreducible blocks are small enough for LAPACK, given the largest allowed. */
bool direct_is_affordable(const components *blocks, int limit);

/* All eigenvalues from the blocks of the unpermuted working matrix; vectors for the best k. */
rfks_status direct_solve(const given_problem *p, rfks_result *result);

/* For the option right-of. A dense solve takes the values that pass the first test, and once they
 * are judged the second drops those that are not clearly beyond. */
bool is_near_or_beyond(const given_problem *p, double real_part);
void apply_threshold(const given_problem *p, rfks_result *result);

#endif
