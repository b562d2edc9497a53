#ifndef RFKS_QZ_H
#define RFKS_QZ_H

#include "problem/prepared.h"

/* The best k finite eigenpairs of the working pencil. Sets never_regular if it is singular. */
rfks_status qz_solve(prepared *p, rfks_result *result);

#endif
