/* One solve on PETSc's matrices. It knows nothing of the EPS. */
#ifndef RFKS_SLEPC_RUN_H
#define RFKS_SLEPC_RUN_H

#include <petscksp.h>

#include "model/working_problem.h"

typedef struct {
    Mat a, b;    /* b may be NULL */
    KSP example; /* see ksp_solver */
    const rfks_options *options;
    PetscScalar *start; /* the local rows of each start vector in turn; overwritten */
    int start_count;
} petsc_problem;

PetscErrorCode petsc_solve(const petsc_problem *given, rfks_result *result);

#endif
