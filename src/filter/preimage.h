/* Where a Chebyshev filter takes a given value. */
#ifndef RFKS_FILTER_PREIMAGE_H
#define RFKS_FILTER_PREIMAGE_H

#include "filter/ellipse.h"

/* The polynomial q of chebyshev_steps. */
typedef struct {
    ellipse ellipse;
    cplx theta; /* where it is 1 */
    int degree;
} filter_polynomial;

/* The `degree` roots of q(z) = w. */
void filter_preimages(const filter_polynomial *q, cplx w, cplx *roots);

/* |q'(z)|. */
double filter_slope(const filter_polynomial *q, cplx z);

#endif
