/* Complex vectors as arrays of this rank's rows, whatever PETSc's scalars are. */
#ifndef RFKS_SLEPC_ROWS_H
#define RFKS_SLEPC_ROWS_H

#include "matrix/csr.h"
#include "slepc/compat.h"

/* r = (A - value B) x, where a NULL B is the identity. Unless NULL, *mass is |B x|. */
PetscErrorCode rows_apply_pencil(Mat a, Mat b, cplx value, const cplx *x, cplx *r, double *mass);

PetscErrorCode rows_norm(MPI_Comm comm, int64_t rows, const cplx *x, double *norm);

/* This rank's rows, with their global columns. *rows is to be freed even after a failure. */
PetscErrorCode rows_copy(Mat m, csr *rows);

/* Entries that depend only on the seed and on their global row. */
PetscErrorCode rows_draw(Vec v, uint64_t seed);

#endif
