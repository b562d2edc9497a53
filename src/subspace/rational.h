/* Rational Krylov steps (Ruhe, 1984) on an inverted basis.
 *
 * With delta = pole - base, w = (pole B - A)^-1 B v satisfies T (v - delta w) = w. So each step
 * adds a column to the relation T V L = V K, and a complex pole of a real problem adds two real
 * ones. When a batch of steps ends, a QR factorisation of L brings it back to Arnoldi's form. The
 * rest of the solver never learns that there was another pole than the base. */
#ifndef RFKS_SUBSPACE_RATIONAL_H
#define RFKS_SUBSPACE_RATIONAL_H

#include "subspace/subspace.h"

typedef struct {
    cplx pole;
    int width; /* columns for each step */
    int first; /* the size of the basis before the batch */
} rational_batch;

rfks_status rational_begin(subspace *s, cplx pole, rational_batch *batch);

/* Puts the v of the next step into the SPARE columns. The caller puts w after f. */
rfks_status rational_continue(subspace *s, const rational_batch *batch);

/* Takes w into the basis, unless it adds next to nothing; then the batch must end. */
rfks_status rational_absorb(subspace *s, const rational_batch *batch, bool *absorbed);

rfks_status rational_end(subspace *s, const rational_batch *batch);

#endif
