/* The search of a band, by stations that march along the edge.
 *
 * A structure has a value close behind the edge all along it, and each must be resolved. One basis
 * that serves many poles wears out on the way, and its work is lost. Each station has its own, and
 * takes about two solves for each value that it passes. So the cost is in proportion to those. */
#ifndef RFKS_EVIDENCE_MARCH_H
#define RFKS_EVIDENCE_MARCH_H

#include "evidence/cover.h"
#include "evidence/round.h"

/* All zero to begin with. */
typedef struct {
    double stride;      /* how far along the edge the last station reached, from its pole */
    int stations, idle; /* so far; and in a row without progress */
} march;

/* It does not if it has failed. The sweep then goes on with what is open. */
bool march_applies(const march *m, const solver *s);

/* One station. */
rfks_status march_round(iteration *it, march *m, cover *open, round_outcome *outcome);

#endif
