#ifndef RFKS_DRIVER_H
#define RFKS_DRIVER_H

#include "iteration/state.h"

/* Runs until the goal is reached, the result's stop is set, or the expansion has a complaint. */
rfks_status iterate(iteration *it, goal *g, symptom *complaint);

#endif
