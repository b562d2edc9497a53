/* Flexible GMRES (Saad, 1993) around a real preconditioner, in FP32.
 *
 * Each of the four lanes is a system, with the offset of the request, and all share every pass over
 * the matrices. Two lanes whose offset is complex are one complex system. */
#ifndef RFKS_SOLVE_GMRES_H
#define RFKS_SOLVE_GMRES_H

#include "solve/linear.h"

enum { GMRES_STEPS = ARNOLDI_STEPS };

/* A solve is one cycle from zero. It reports the largest relative residual, which may be infinite.
 */
typedef struct {
    linear_solver base; /* its inner solver may be exchanged for another on the same space */
    float *basis, *directions;
    lane_arnoldi
        *remote;    /* in the memory of a back end that can orthonormalise by itself; or NULL */
    int most_steps; /* at most GMRES_STEPS */
    int steps;      /* of the last solve */
} gmres_solver;

/* It borrows the preconditioner, and needs no freeing. */
rfks_status gmres_open(linear_solver *preconditioner, gmres_solver *g);

#endif
