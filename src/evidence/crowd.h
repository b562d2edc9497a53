/* A crowd is a line of eigenvalues that lie too close together for any to converge, as the
 * neutral modes of an inviscid flow do. An iteration that begins beside one stalls on it, and never
 * sees the few values that lie beyond it.
 *
 * The search finds those at any frequency, but it needs an edge. So it is given one well clear of
 * the crowd, and then ever nearer ones, until k values lie beyond. */
#ifndef RFKS_EVIDENCE_CROWD_H
#define RFKS_EVIDENCE_CROWD_H

#include "iteration/state.h"

/* Goes on from a rational iteration that has stalled so, and ends as converge_wanted does. */
rfks_status approach_crowd(iteration *it);

#endif
