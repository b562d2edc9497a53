/* Arnoldi's process on B^-1 A. */
#ifndef RFKS_ARNOLDI_H
#define RFKS_ARNOLDI_H

#include "expansion/expansion.h"

/* Krylov-Schur's basis doubles whenever it stalls, until it has this many columns. Beyond that the
 * small problems cost more than they save. */
enum { LARGEST_BASIS = 192 };

/* Steps from the last column of V until there are `size`. `fused` takes the products from the back
 * end's filter, which must be prepared in FP64 and without scaling. */
rfks_status arnoldi_steps(solver *s, int size, bool fused);

#endif
