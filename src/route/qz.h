#ifndef RFKS_QZ_H
#define RFKS_QZ_H

#include "prepare/given_problem.h"

/* The best k finite eigenpairs of the working pencil. Sets never_regular if it is singular. */
rfks_status qz_solve(given_problem *p, rfks_result *result);

#endif
