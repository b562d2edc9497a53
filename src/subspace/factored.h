/* The modulus of a rational function, as its roots and poles:
 *     log |f(z)| = log_scale + sum of multiplicity log |z - at|.
 * Unlike values at fixed points, that can be asked about any point later, and cannot overflow. */
#ifndef RFKS_FACTORED_H
#define RFKS_FACTORED_H

#include "base/base.h"

typedef struct {
    cplx at;
    int multiplicity; /* negative for a pole */
} linear_factor;

typedef struct {
    double log_scale;
    linear_factor *factors; /* to be freed */
    int64_t count, capacity;
} factored_function;

static inline rfks_status factored_append(factored_function *f, cplx at, int multiplicity,
                                          rfks_error *error) {
    TRY(grow(&f->factors, &f->capacity, f->count + 1, sizeof *f->factors, error));
    f->factors[f->count++] = (linear_factor){at, multiplicity};
    return RFKS_OK;
}

#endif
