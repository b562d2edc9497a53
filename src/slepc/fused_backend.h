/* The host back end with the CPU's fused filter, for a matrix whose rows are on the host.
 *
 * Each rank filters with the block of its own columns. What the ghosts add to a step goes into its
 * source. */
#ifndef RFKS_SLEPC_FUSED_BACKEND_H
#define RFKS_SLEPC_FUSED_BACKEND_H

#include "backend/backend.h"
#include "slepc/compat.h"

/* Borrows the matrix. *created is to be destroyed even after a failure. */
rfks_status fused_backend_create(Mat a, int planes, backend **created, rfks_error *error);

#endif
