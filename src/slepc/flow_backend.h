/* The back end for the constrained filter. It is the host's, with sparse steps on PETSc's matrices,
 * and PETSc's multigrid for the pressures. Only the steps' products talk to other ranks, so the
 * filter still takes no inner product. */
#ifndef RFKS_SLEPC_FLOW_BACKEND_H
#define RFKS_SLEPC_FLOW_BACKEND_H

#include <petscksp.h>

#include "backend/backend.h"
#include "slepc/flow.h"

/* The multigrid is that of a KSP, which takes the options of `example` with "projection_" added to
 * their prefix. `norm` is that of K. Fails with RFKS_ERROR_INPUT, and says why, if the pencil or
 * that multigrid does not suit. *created is to be destroyed in any case, before the flow is freed.
 */
rfks_status flow_backend_create(const petsc_flow *flow, KSP example, double norm, backend **created,
                                rfks_error *error);

#endif
