/* The constant pressure of a saddle point, which the caller's scaling may have disguised. Multigrid
 * needs it, and where nothing fixes it the pencil is singular. */
#ifndef RFKS_CONSTRAINT_CONSTANT_H
#define RFKS_CONSTRAINT_CONSTANT_H

#include "constraint/saddle.h"

/* Sets `smooth` and `signs`, and changes the signs of D's rows to suit. `guesses` are two vectors
 * on the pressures that may be constant to the caller. Then it fixes one pressure in each region
 * that leaves the constant free, counts the constraints, and adds the implied one. */
rfks_status find_constant_pressure(saddle *s, const double *guesses, rfks_error *error);

#endif
