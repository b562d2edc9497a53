/* Shifted solves by the caller's own function. */
#ifndef RFKS_FACTOR_CALLER_H
#define RFKS_FACTOR_CALLER_H

#include "factor/shifted.h"

/* Set the second group of members, and call caller_solver_init. */
typedef struct {
    shifted_solver base;

    rfks_shifted_solve solve;
    void *context;
    const rfks_matrix *a, *b; /* on the host, and of the back end's scalar type; b may be NULL */

    cplx shifts[POLE_SLOTS];
    double *vectors;
} caller_solver;

void caller_solver_init(caller_solver *c);
void caller_solver_free(caller_solver *c);

#endif
