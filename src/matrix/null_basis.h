/* A sparse basis for the vectors that satisfy some linear constraints. Gaussian elimination makes
 * one unknown of each constraint depend on the others, which stay free. */
#ifndef RFKS_MATRIX_NULL_BASIS_H
#define RFKS_MATRIX_NULL_BASIS_H

#include "matrix/csr.h"

typedef struct {
    csr z; /* a row for each unknown, and a column for each free one */
    int64_t free_count, count;
    int32_t *free; /* the unknown of each column */
    /* The constraints that do not follow from earlier ones, and the unknown that each has taken. */
    int32_t *rows, *dependents;
} null_basis;

/* The constraints are the rows of A that are marked. Their own unknowns are neither free nor
 * dependent, and have empty rows in z. Fails with RFKS_ERROR_INPUT if z would not be sparse. *b is
 * to be freed even after a failure. */
rfks_status null_basis_find(const csr *a, const bool *constraints, null_basis *b,
                            rfks_error *error);
void null_basis_free(null_basis *b);

#endif
