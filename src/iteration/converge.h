#ifndef RFKS_CONVERGE_H
#define RFKS_CONVERGE_H

#include "iteration/state.h"

/* Iterates until k values are locked and no Ritz value is better, or the result's stop is set. */
rfks_status converge_wanted(iteration *it);

#endif
