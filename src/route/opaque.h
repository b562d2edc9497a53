/* Problems that are solved as they are given: an operator is a product, or the caller has a shifted
 * solve, which knows only the caller's coordinates. */
#ifndef RFKS_OPAQUE_H
#define RFKS_OPAQUE_H

#include "prepare/given_problem.h"

rfks_status solve_opaque(given_problem *p, const rfks_matrix *matrix, rfks_result *result);

#endif
