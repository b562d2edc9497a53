/* Makes a back end for K and M one for a saddle point, by standing in front of its table.
 *
 * The columns hold velocities. `confine` keeps the basis in the null space of the constraints, and
 * the filter runs there. */
#ifndef RFKS_CONSTRAINT_CONSTRAINT_H
#define RFKS_CONSTRAINT_CONSTRAINT_H

#include "constraint/distributed.h"
#include "constraint/saddle.h"

typedef struct {
    const csr *k, *m;                      /* those of the back end, and real; m may be NULL */
    double norm;                           /* of K */
    const saddle *saddle;                  /* for D */
    const distributed_saddle *distributed; /* unless NULL, it stands for all the matrices above */
} constrained_pencil;

/* Everything is borrowed until the back end is destroyed. Fails with RFKS_ERROR_INPUT, and says
 * why, if the pencil does not suit; the back end is then as it was. */
rfks_status constraint_attach(backend *be, const constrained_pencil *pencil);

/* A line about its multigrid. */
void constraint_describe(const backend *be, rfks_error *text);

#endif
