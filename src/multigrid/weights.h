/* Row weights that make an A which is like diffusion nearly symmetric from cell to cell.
 *
 * A discretisation often has its rows divided by the cells' volumes. Those differ between
 * neighbours, which no smooth convection does, and the symmetric part of such an A is far from
 * dissipative. The weights give the volumes back. */
#ifndef RFKS_MULTIGRID_WEIGHTS_H
#define RFKS_MULTIGRID_WEIGHTS_H

#include "matrix/csr.h"

/* The weights are near 1. They are improved while that lowers the top of the symmetric part by a
 * fair share of `gap`. */
rfks_status find_row_weights(const csr *a, int sign, double gap, double *weights,
                             rfks_error *error);

#endif
