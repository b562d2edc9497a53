/* A definite mass matrix, by conjugate gradients. It has a unit diagonal, which leaves it well
 * conditioned on any mesh, so they take tens of steps. */
#ifndef RFKS_MASS_H
#define RFKS_MASS_H

#include "expansion/state.h"

/* Solves B x = b. Uses the RESIDUAL and SPARE columns. */
rfks_status solve_mass(solver *s, int b, int x, double tolerance);

/* Refuses a B that is not positive definite, and sets the back end's mass_floor. For an empty
 * basis. */
rfks_status check_mass(solver *s);

#endif
