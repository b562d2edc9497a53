/* The scaling that makes a saddle point symmetric in its mass and its constraints. */
#ifndef RFKS_CONSTRAINT_SYMMETRIZE_H
#define RFKS_CONSTRAINT_SYMMETRIZE_H

#include "matrix/csr.h"

/* Diagonal L and R, with R positive, that give L B R a unit diagonal on the velocities and make it
 * symmetric; and that make the pressures' rows of L A R the mirror image of their columns. Fails
 * with RFKS_ERROR_INPUT, naming an entry, if there are none. */
rfks_status symmetrize_saddle(const csr *a, const csr *b, const bool *is_pressure, double *l,
                              double *r, rfks_error *error);

#endif
