/* Our own multigrid cycle, on the grids that PETSc's `gamg` has made. */
#ifndef RFKS_SLEPC_GRIDS_H
#define RFKS_SLEPC_GRIDS_H

#include <petscksp.h>

#include "multigrid/cycle.h"
#include "slepc/spread.h"

/* The cycle wants a unit diagonal, so it stands between two scalings. */
typedef struct {
    linear_solver base;
    multigrid cycle;
    const void *matrix, *scales;
    void *scaled[2];
} borrowed_cycle;

/* From a PC that is set up, in FP64 and in FP32. The steps of `be` are spread ones, and the
 * matrices join the *list. *entries is what one cycle reads on all ranks. */
rfks_status borrow_grids(backend *be, PC gamg, spread_matrix **list, borrowed_cycle cycles[2],
                         double *entries);

#endif
