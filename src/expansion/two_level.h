/* What the two-level expansion offers beyond its table. */
#ifndef RFKS_TWO_LEVEL_H
#define RFKS_TWO_LEVEL_H

#include "expansion/expansion.h"

bool is_two_level(const expansion *e);

/* Frees it, and returns the Chebyshev expansion that it held. */
expansion *two_level_unwrap(expansion *e);

#endif
