/* Nothing is locked from a counted search's own basis. A value that turns up there is handed to the
 * ordinary iteration. */
#ifndef RFKS_EVIDENCE_SUSPECT_H
#define RFKS_EVIDENCE_SUSPECT_H

#include "evidence/round.h"

/* Converges and locks one value, beginning from the vector in `width` SPARE columns. */
rfks_status follow_suspect(iteration *it, guidance guide, int width, round_outcome *outcome);

/* What the values that were locked after the first `before` mean for a round that had this edge. */
round_outcome outcome_of_locks(const solver *s, int before, double edge);

/* For a goal of the search. */
double aim_to_lock(goal *g, const iteration *it);
rfks_status always_converge(goal *g, iteration *it, decision *next);

#endif
