/* A saddle point whose rows are spread over several processes. Its back end holds the matrices, in
 * the form that its sparse steps read, and brings a multigrid of its own. */
#ifndef RFKS_CONSTRAINT_DISTRIBUTED_H
#define RFKS_CONSTRAINT_DISTRIBUTED_H

#include "solve/linear.h"

/* The entries that are read, by all processes: for a product with each matrix, and in one cycle. */
typedef struct {
    double k, m, gradient, poisson, cycle;
} saddle_entries;

typedef struct {
    const void *k, *m;        /* as in constraint/saddle.h; m is NULL for the identity */
    const void *d, *gradient; /* D and its transpose */
    linear_solver *cycle;     /* for their product: linear and symmetric */
} distributed_parts;

typedef struct {
    distributed_parts parts[2]; /* in FP64; and in FP32, or else all NULL */
    saddle_entries entries;
    int64_t pressures, constraints; /* in all; the second counts the rows of D that are not empty */
    int64_t pressure_rows;          /* in this process; no more than its velocities */
} distributed_saddle;

#endif
