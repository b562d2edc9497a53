#ifndef RFKS_ROUTE_H
#define RFKS_ROUTE_H

#include "problem/prepared.h"

/* The eigenpairs of an opened problem, by whichever path serves. `matrix` says where A came from.
 */
rfks_status solve_stored(prepared *p, const rfks_matrix *matrix, rfks_result *result);

#endif
