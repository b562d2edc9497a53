#ifndef RFKS_EIGENPAIRS_H
#define RFKS_EIGENPAIRS_H

#include "iteration/state.h"

/* Puts the best pairs of the basis into the result, and has them judged. */
rfks_status extract_eigenpairs(iteration *it, verdict *found);

#endif
