/* Makes the attempts that the planner asks for. The core and the plug-in each bring a runner. */
#ifndef RFKS_ROUTE_FOLLOW_H
#define RFKS_ROUTE_FOLLOW_H

#include "plan/plan.h"

/* *end is all zero at first. It counts after an error too. */
typedef rfks_status attempt_runner(void *context, const attempt *a, ending *end);

/* Returns the status of the last attempt. If that ends early, pairs that an earlier one has
 * converged are the answer. If no method could serve, *refused is set, and it is for the caller to
 * say why from the history. */
rfks_status follow_plan(const situation *s, attempt_runner *run, void *context, rfks_result *result,
                        history *h, bool *refused);

#endif
