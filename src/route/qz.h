#ifndef RFKS_QZ_H
#define RFKS_QZ_H

#include "factor/radius.h"
#include "prepare/given_problem.h"

/* The best k finite eigenpairs of the working pencil. Sets never_regular if it is singular.
 * *decided is false if what QZ finds far out is at odds with the measured radius. */
rfks_status qz_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                     bool *decided);

#endif
