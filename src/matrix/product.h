#ifndef RFKS_MATRIX_PRODUCT_H
#define RFKS_MATRIX_PRODUCT_H

#include "matrix/csr.h"

/* c = a b, where b has that many columns. Fails with RFKS_ERROR_INPUT if c would
 * have more than `most` entries. */
rfks_status csr_product(const csr *a, const csr *b, int64_t columns, double most, csr *c,
                        rfks_error *error);

#endif
