/* Solves with shift B - A by PETSc's KSP: a parallel LU, or the user's own preconditioned solver.
 *
 * With real scalars a complex shift gives a real system of twice the order, in which the two parts
 * of each unknown are neighbours. */
#ifndef RFKS_KSP_SOLVER_H
#define RFKS_KSP_SOLVER_H

#include <petscksp.h>

#include "slepc/compat.h"
#include "solve/linear.h"

/* For a host back end, and matrices whose rows can be read; b may be NULL. The types, tolerances
 * and options prefix of the user's `example` are copied. Everything is borrowed. */
rfks_status ksp_family_create(backend *be, Mat a, Mat b, KSP example, linear_family **created);

#endif
