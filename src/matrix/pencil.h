/* What can be learnt about a pencil A - lambda B whose B may be anything. */
#ifndef RFKS_PENCIL_H
#define RFKS_PENCIL_H

#include "matrix/csr.h"

/* Refuses, with the cause, a B whose entries show that it is not Hermitian and positive definite.
 */
rfks_status check_mass_entries(const csr *b, rfks_error *error);

/* To within what assembly in another order can leave. */

/* Logarithms of diagonal L and R that make L B R of order 1 and L A R close to normal. If `balance`
 * is off, and B's diagonal is positive, they are equal and give B a unit diagonal. */
rfks_status pencil_scaling(const csr *a, const csr *b, bool balance, double *log_rows,
                           double *log_columns, rfks_error *error);

/* An order with the *count unknowns that B reads first. It stays NULL if that is all of them. */
rfks_status order_live_first(const csr *b, int32_t **order, int64_t *count, rfks_error *error);

/* The median and the largest ratio of the row sums of |A| and |B|, where B's is not zero. A NULL B
 * is the identity. */
rfks_status row_ratios(const csr *a, const csr *b, double *typical, double *largest,
                       rfks_error *error);

#endif
