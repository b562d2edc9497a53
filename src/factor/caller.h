/* Shifted solves by the caller's own function, which has no adjoint. */
#ifndef RFKS_FACTOR_CALLER_H
#define RFKS_FACTOR_CALLER_H

#include "solve/linear.h"

/* For a CPU back end's A and B, which are borrowed. b may be NULL. */
rfks_status caller_family_create(backend *be, const rfks_matrix *a, const rfks_matrix *b,
                                 rfks_shifted_solve solve, void *context, linear_family **created);

#endif
