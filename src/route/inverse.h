/* The dense path for a larger pencil: the Schur form of T = (sigma B - A)^-1 B, on the unknowns
 * that B reads. That takes a tenth of the time of QZ. */
#ifndef RFKS_ROUTE_INVERSE_H
#define RFKS_ROUTE_INVERSE_H

#include "factor/radius.h"
#include "prepare/given_problem.h"

/* The best finite eigenpairs of the working pencil, whose radius is known. *solved is false if no
 * one sigma resolves them all. */
rfks_status inverse_solve(given_problem *p, const spectral_radius *radius, rfks_result *result,
                          bool *solved);

#endif
