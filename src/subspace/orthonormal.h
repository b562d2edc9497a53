/* Gram-Schmidt on a block of columns, where one projection gives all the inner products. */
#ifndef RFKS_SUBSPACE_ORTHONORMAL_H
#define RFKS_SUBSPACE_ORTHONORMAL_H

#include "subspace/subspace.h"

/* Pythagoras cannot tell what is left of a column below this share of its squared norm. */
#define LEAST_PIVOT 1e-12
enum { MOST_PASSES = 4 };

/* R^H R = X^H X - C^H C, from the projection [C; X^H X]. Returns whether each column kept half its
 * squared norm, which leaves it orthogonal to working accuracy. */
bool factor_remainder(int m, int count, const cplx *c, cplx *r);

/* x = (x - X C) R^-1, for the m columns X from `first`. c is the projection that gave R, and both
 * are overwritten. */
rfks_status remove_projection(backend *be, int first, int m, column_set x, cplx *c, cplx *r);

/* Orthonormalises the columns x, in the plain inner product, against those from `first` up to them.
 * The old x is all of those columns times r, which has a row for each. A column of zeros is
 * replaced by a random one. *finite is false if x was not, and it is then spoilt. */
rfks_status orthonormalize_block(subspace *s, int first, column_set x, cplx *r, bool *finite);

#endif
