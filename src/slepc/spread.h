/* Real matrices whose rows are spread over the ranks, in the form that the CPU's sparse steps read.
 *
 * PETSc multiplies one vector at a time, in FP64. Here each rank holds its own columns' block for
 * the CPU kernel, which takes four lanes in FP32. The entries of x that other ranks own, its
 * *ghosts*, travel meanwhile, and are added to the few rows that read them. */
#ifndef RFKS_SLEPC_SPREAD_H
#define RFKS_SLEPC_SPREAD_H

#include "backend/backend.h"
#include "slepc/compat.h"

typedef struct spread_matrix spread_matrix;

/* Holds the real part of m in the CPU back end `local`, and puts it at the head of the *list. */
rfks_status spread_hold(backend *local, Mat m, bool single, spread_matrix **list,
                        const void **held);
void spread_free(spread_matrix *list);

/* A step whose matrix, if it has one, was held so. All ranks take part. */
rfks_status spread_step(backend *local, const sparse_step *step);

#endif
