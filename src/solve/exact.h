/* Solves to full accuracy with a matrix that is ill-conditioned. */
#ifndef RFKS_SOLVE_EXACT_H
#define RFKS_SOLVE_EXACT_H

#include "solve/linear.h"

/* In the stiffness matrix of a fine beam, the entries of a row cancel to twelve digits and more on
 * a slow mode. Rounding in shift B - A and in its factors then moves that mode, and by another
 * amount at each shift. This wrapper refines with residuals from A and B themselves, summed in
 * twice the precision (Ogita, Rump and Oishi, 2005), so that all shifts solve with one pencil.
 *
 * It borrows the matrices; B may be NULL. The inner solver works on the host. */
rfks_status with_exact_residuals(linear_solver *inner, const csr *a, const csr *b,
                                 linear_solver **created);

#endif
