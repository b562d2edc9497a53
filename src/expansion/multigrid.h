/* What the two-level expansion offers beyond its table. */
#ifndef RFKS_EXPANSION_MULTIGRID_H
#define RFKS_EXPANSION_MULTIGRID_H

#include "expansion/expansion.h"

bool uses_multigrid(const expansion *e);

/* Frees it, and returns the Chebyshev expansion that it held. */
expansion *without_multigrid(expansion *e);

#endif
