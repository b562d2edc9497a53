/* The ends of a band. A computed value may lie on the wrong side of an end by its error, which is
 * known only once it has converged. So the solver looks in a margin beyond each end too, and what
 * it finds there is sorted out afterwards. */
#ifndef RFKS_ROUTE_BAND_H
#define RFKS_ROUTE_BAND_H

#include "model/options.h"
#include "model/result.h"

frequency_band band_with_margins(double low, double high);

/* Drops the values that are outside the band by more than their errors. If they have taken the
 * places of wanted ones, it narrows the margins in `o` and asks for the solve *again. Otherwise it
 * warns of the values that cannot be told from an end. */
rfks_status band_settle(rfks_options *o, rfks_result *r, bool *again, rfks_error *error);

#endif
