/* What src/matrix learns from a stored matrix, learnt from a distributed one in a few reductions.
 */
#ifndef RFKS_INSPECT_H
#define RFKS_INSPECT_H

#include <petscmat.h>

#include "job/eigenproblem.h"

/* Fills in the problem's profile and row factors, unless the matrix does not show its rows.
 * *factors is to be released with PetscFree. */
PetscErrorCode inspect_matrix(Mat a, eigenproblem *problem, double **factors);

/* Whether a positive vector close to |x| has every (A x)_i / x_i within `slack` of `value` on the
 * wanted side. */
PetscErrorCode inspect_perron(Mat a, const cplx *x, double value, int sign, double slack,
                              PetscBool *holds);

#endif
