/* When a checkpoint is saved, and what of the iteration goes into it. */
#ifndef RFKS_ITERATION_SAVING_H
#define RFKS_ITERATION_SAVING_H

#include "iteration/state.h"

/* Counts a step. True if it was only replayed; nobody is then to hear of it, or to stop there. */
bool step_is_replayed(solver *s);

/* At the end of any other step. If it is the `last`, this saves whatever that costs. */
void save_if_due(solver *s, bool searching, bool last);

#endif
