#ifndef RFKS_ROUTE_H
#define RFKS_ROUTE_H

#include "prepare/given_problem.h"

/* The eigenpairs of an opened problem, by whichever path serves. `matrix` says where A came from.
 */
rfks_status solve_stored(given_problem *p, const rfks_matrix *matrix, rfks_result *result);

#endif
