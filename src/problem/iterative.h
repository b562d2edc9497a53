/* The iterative methods, on any back end. */
#ifndef RFKS_ITERATIVE_H
#define RFKS_ITERATIVE_H

#include "backend/backend.h"
#include "job/eigenproblem.h"

/* Fills in the pairs, stop and evidence of the result, and adds to its counts and times. */
rfks_status iterative_solve(backend *be, const eigenproblem *problem, rfks_result *result);

#endif
