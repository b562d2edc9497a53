/* The back-end table on PETSc's Mat and Vec, which bring MPI and PETSc's own GPU types. Only
 * `project` reduces over the ranks; the filter never does. */
#ifndef RFKS_PETSC_BACKEND_H
#define RFKS_PETSC_BACKEND_H

#include "backend/backend.h"
#include "slepc/compat.h"

/* Takes references to the matrices; b may be NULL. Row factors are indexed by local row.
 * The live rows cannot come first here: `live`, unless NULL, is 1 on them and 0 on the others. */
rfks_status petsc_backend_create(Mat a, Mat b, Vec live, backend **created, rfks_error *error);

Vec petsc_backend_column(backend *be, int j);

#endif
