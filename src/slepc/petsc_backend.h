/* The back-end table on PETSc's Mat and Vec, which bring MPI and PETSc's own GPU types. Only
 * `project` reduces over the ranks; the filter never does. */
#ifndef RFKS_PETSC_BACKEND_H
#define RFKS_PETSC_BACKEND_H

#include <petscmat.h>

#include "backend/backend.h"

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "the plug-in needs a PETSc with real double-precision scalars"
#endif

/* Takes references to the matrices; b may be NULL. Row factors are indexed by local row. */
rfks_status petsc_backend_create(Mat a, Mat b, backend **created, rfks_error *error);

#endif
