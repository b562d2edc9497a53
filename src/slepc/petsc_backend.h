/* The back-end table on PETSc's Mat and Vec, which bring MPI and PETSc's own GPU types. Only
 * `project` reduces over the ranks; the filter never does. */
#ifndef RFKS_PETSC_BACKEND_H
#define RFKS_PETSC_BACKEND_H

#include "backend/backend.h"
#include "slepc/compat.h"

/* Takes references to the matrices; b may be NULL. Row factors are indexed by local row. */
rfks_status petsc_backend_create(Mat a, Mat b, backend **created, rfks_error *error);

/* Fills in what any back end on these matrices says of them. */
rfks_status describe_layout(backend *be, Mat a, Mat b, int planes);

#endif
