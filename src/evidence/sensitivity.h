/* The condition numbers of the locked values, without a transpose and without a product of its own.
 *
 * Scale a value's left eigenvector y so that y^H x = 1; its norm is then the condition number, and
 * a = y^H z for a random z is a sample of that norm. A round of the search amplifies z at the value
 * while it deflates x. For each vector v that it makes, y^H v = t0 + a t1, where a tracer can
 * follow both terms: t0 from the locked vectors, t1 from z. As y^H v stays bounded and t1 grows, a
 * tends to -t0 / t1. A value that is only in the pseudospectrum of a defective one cannot hide from
 * this. */
#ifndef RFKS_SENSITIVITY_H
#define RFKS_SENSITIVITY_H

#include "evidence/tracer.h"
#include "iteration/state.h"

typedef struct {
    tracer tracer; /* points 2 j and 2 j + 1 are both value j, and hold t0 and t1 */
    cplx *samples; /* of a; NaN until t1 is about to overflow */
} sensitivity;

/* Around one round. It does nothing where the expansions are no polynomials in A. */
rfks_status sensitivity_begin(sensitivity *probe, iteration *it);
/* Replaces the iteration's estimates, if the round was `complete`. */
rfks_status sensitivity_end(sensitivity *probe, iteration *it, bool complete);

#endif
