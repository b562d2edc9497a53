/* Cuts the long rows of a matrix into pieces, for kernels that give each row one thread. */
#ifndef RFKS_LONG_ROWS_H
#define RFKS_LONG_ROWS_H

#include "matrix/csr.h"

/* Row p of `pieces` is a part of a long row of A. In `rest`, that row has instead an entry `weight`
 * in column first + p. Both are left empty if no row is long. */
rfks_status cut_long_rows(const csr *a, int64_t first, double weight, csr *rest, csr *pieces,
                          rfks_error *error);

#endif
