/* Bounds on the amplification |p(z)| over a disc, from the roots and poles of p. */
#ifndef RFKS_GAIN_H
#define RFKS_GAIN_H

#include "subspace/factored.h"

/* log |p| on a disc, to first order and with a bound on the rest. Sums of these are products. */
typedef struct {
    double value; /* at the centre */
    cplx slope;
    double loss; /* the most that the rest takes away; may be infinite */
} gain;

/* Multiplies by the factors, for the disc of this centre and radius. */
void gain_multiply(gain *g, cplx center, double radius, const linear_factor *factors,
                   int64_t count);

/* How far below its value at the centre the gain can be in the disc. */
static inline double gain_variation(gain g, double radius) {
    return radius * cabs(g.slope) + g.loss;
}

#endif
