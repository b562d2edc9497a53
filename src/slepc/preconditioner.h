/* The preconditioned iteration's solver, from PETSc's own preconditioners.
 *
 * By default that is an incomplete LU on each rank. If B has zeros on its diagonal, a field split
 * applies that to the other unknowns, and multigrid to the Schur complement of those. */
#ifndef RFKS_SLEPC_PRECONDITIONER_H
#define RFKS_SLEPC_PRECONDITIONER_H

#include <petscksp.h>

#include "slepc/compat.h"
#include "solve/linear.h"

/* For a real host back end in PETSc's order, and matrices whose rows can be read; b may be NULL.
 * `scale` is a typical ratio of their rows. The options have the prefix of the user's `example`,
 * and then "damped_". Everything is borrowed. */
rfks_status pc_family_create(backend *be, Mat a, Mat b, KSP example, double scale,
                             linear_family **created);

#endif
