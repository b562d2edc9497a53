/* The iterative methods, on any back end. */
#ifndef RFKS_ITERATIVE_H
#define RFKS_ITERATIVE_H

#include "backend/backend.h"
#include "model/working_problem.h"

/* Fills in the pairs, stop and evidence of the result, and adds to its counts and times. After a
 * handover the pairs mean nothing. `next` may be NULL if the problem offers none. */
rfks_status iterative_solve(backend *be, const working_problem *problem, rfks_result *result,
                            handover *next);

#endif
