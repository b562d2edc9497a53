/* Scaling a matrix so that the sizes of its entries can be compared when pivots are chosen. */
#ifndef RFKS_FACTOR_FRONTS_EQUILIBRATE_H
#define RFKS_FACTOR_FRONTS_EQUILIBRATE_H

#include "factor/library.h"

/* Powers of two that bring the largest entry of each row and column near to 1. *singular if one has
 * only zeros, or an entry that is not finite. */
rfks_status equilibrate(const lu_pattern *p, int planes, const double *values, double *rows,
                        double *columns, bool *singular, rfks_error *error);

#endif
