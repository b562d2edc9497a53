/* Choosing the order of elimination by its price. */
#ifndef RFKS_FACTOR_FRONTS_ANALYSIS_H
#define RFKS_FACTOR_FRONTS_ANALYSIS_H

#include "factor/fronts/tree.h"

/* The outline for minimum degree, or for nested dissection where that pays. *t is to be freed even
 * after a failure. */
rfks_status choose_outline(const lu_pattern *p, front_tree *t, rfks_error *error);

/* For the current team. */
lu_cost outline_cost(const front_tree *t);

#endif
