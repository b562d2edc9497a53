/* Problems that are solved as they are given: an operator is a product, or the caller has a shifted
 * solve, which knows only the caller's coordinates. */
#ifndef RFKS_OPAQUE_H
#define RFKS_OPAQUE_H

#include "job/eigenproblem.h"

/* Learns from a few products what a profile would tell: the norms, the unit and the noise. */
rfks_status inspect_by_products(backend *be, eigenproblem *problem, rfks_result *result);

/* A real operator on complex vectors. `real` and `parts`, of 2 n doubles, are borrowed. */
typedef struct {
    const rfks_matrix *real;
    double *parts;
} complexified;

rfks_matrix complexify(complexified *c);

#endif
