/* Where the rational expansion should work next, so that the cover closes with few poles. */
#ifndef RFKS_SWEEP_H
#define RFKS_SWEEP_H

#include "evidence/cover.h"
#include "iteration/state.h"

typedef struct {
    cplx pole;
    int poles;            /* so far */
    double best_progress; /* of any batch with that pole */
    int64_t solves;       /* when it last looked */
    bool last_look;       /* set by the caller: few poles are left */
} sweep;

/* Sets the solver's guide. Some cell must be open, and not blocked. */
void sweep_guide(sweep *w, iteration *it, const cover *open);

#endif
