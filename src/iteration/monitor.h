#ifndef RFKS_MONITOR_H
#define RFKS_MONITOR_H

#include "iteration/state.h"

/* Counts a step, shows it to the caller's monitor, and sets the result's stop at a limit. */
void report_step(iteration *it, bool searching);

#endif
