/* prepare/boundary.h, for PETSc's matrices. */
#ifndef RFKS_SLEPC_INTERIOR_H
#define RFKS_SLEPC_INTERIOR_H

#include "prepare/boundary.h"
#include "slepc/compat.h"

typedef struct {
    boundary_peers peers; /* first, so that its functions find the rest */
    boundary rows;
    Mat whole[2]; /* A and B, borrowed */
    Mat a, b;     /* the same without the unknowns that go; b may be NULL */
    csr own[2];
    bool *coupled;
} petsc_interior;

/* *in is to be freed even after a failure. */
PetscErrorCode interior_find(Mat a, Mat b, const rfks_options *options, rfks_error *error,
                             petsc_interior *in);

/* Drops the unknowns that go from `count` vectors, in place. */
void interior_restrict(const petsc_interior *in, PetscScalar *vectors, int count);

PetscErrorCode interior_free(petsc_interior *in);

#endif
