/* Recognising a saddle point among PETSc's matrices, as constraint/saddle.h does for stored ones:
 *     A = [K G]    B = [M 0]
 *         [D 0]        [0 0]
 * in any numbering, with a symmetric M, and each row of D a multiple of that of the transpose of G.
 * The velocities are scaled so that M has a unit diagonal. They and the pressures are each spread
 * evenly over the ranks. */
#ifndef RFKS_SLEPC_FLOW_H
#define RFKS_SLEPC_FLOW_H

#include <petscsf.h>

#include "slepc/compat.h"

typedef struct {
    Mat k, m, gradient;             /* m is NULL if it is the identity */
    PetscInt velocities, pressures; /* on this rank */
    /* A vector of the flow has this rank's velocities, and then its pressures. */
    PetscSF unknowns; /* from each of those to the caller's row */
    double *scales;   /* the caller's velocity is ours times this */
} petsc_flow;

/* If it is none, *objection says why; otherwise that is NULL. *flow is to be freed in any case. */
PetscErrorCode flow_find(Mat a, Mat b, Vec live, petsc_flow *flow, const char **objection);

/* Between the caller's rows and a vector of the flow. */
PetscErrorCode flow_to_caller(const petsc_flow *flow, const cplx *own, cplx *callers);
PetscErrorCode flow_from_caller(const petsc_flow *flow, const cplx *callers, cplx *own);

PetscErrorCode flow_free(petsc_flow *flow);

#endif
