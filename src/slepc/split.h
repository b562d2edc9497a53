/* This rank's rows of a matrix, in two blocks: for the columns that it owns too, and for the
 * others. The entries of a vector that those others read are its *ghosts*. */
#ifndef RFKS_SLEPC_SPLIT_H
#define RFKS_SLEPC_SPLIT_H

#include "backend/backend.h"
#include "slepc/compat.h"

typedef struct {
    csr own;
    csr foreign;        /* only the rows that read ghosts, and with those for its columns */
    int32_t *bordering; /* which rows those are */
    PetscInt ghost_count;
    PetscSF ghosts; /* fetches them */
} split_rows;

/* With one plane, of the real part. *s is to be freed even after a failure. */
rfks_status split_matrix(backend *be, Mat m, int planes, split_rows *s);
void split_free(split_rows *s);

#endif
