/* A large Schur form, in steps between which it can be stopped.
 *
 * LAPACK's driver takes seconds to minutes, and nothing interrupts it. So this drives the same
 * building blocks itself: panels of the reduction to Hessenberg form, then aggressive early
 * deflation and multishift sweeps in turn (Braman, Byers and Mathias, 2002). */
#ifndef RFKS_DENSE_STEPPED_H
#define RFKS_DENSE_STEPPED_H

#include "base/watch.h"

/* Overwrites the m x m matrix t with T, and sets u, so that it was U T U^H. Both are packed, with
 * `planes` doubles for each entry. May return STATUS_STOPPED. */
rfks_status schur_in_steps(int planes, int m, double *t, double *u, watch *w, rfks_error *error);

#endif
