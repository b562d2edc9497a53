/* What the preconditioned expansion offers beyond its table. */
#ifndef RFKS_EXPANSION_PRECONDITIONED_H
#define RFKS_EXPANSION_PRECONDITIONED_H

#include "expansion/damped.h"
#include "expansion/expansion.h"

/* The distance beyond the spectrum at which the factors were first found to serve. */
double preconditioned_damping(const expansion *e);

/* Its solver, whose shift the borrower may move. */
damped_solver *preconditioned_lend(expansion *e);

#endif
