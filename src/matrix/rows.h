/* Building and multiplying real matrices on the team's threads. */
#ifndef RFKS_MATRIX_ROWS_H
#define RFKS_MATRIX_ROWS_H

#include "matrix/csr.h"

/* Returns the length of row i. It also writes the row, unless `columns` is NULL. */
typedef int64_t row_writer(const void *context, int64_t i, int32_t *columns, double *values);

/* One pass counts, and one fills. *a is to be freed even after a failure. */
rfks_status csr_from_rows(int64_t n, row_writer *write, const void *context, csr *a,
                          rfks_error *error);

/* y = A x. */
void csr_multiply_shared(const csr *a, const double *x, double *y);

#endif
