/* A round of the search on a harmonic basis. Solves with incomplete factors are cheap only at a
 * real pole, and a pole serves only values of about its own size. So the plane beyond the edge is
 * ruled out ring by ring, each with a pole and factors of its own. */
#ifndef RFKS_EVIDENCE_RINGS_H
#define RFKS_EVIDENCE_RINGS_H

#include "evidence/round.h"

/* What earlier rounds have shown. All zero is nothing. */
typedef struct {
    double edge, radius; /* no value was missed within that of the edge's middle */
    double width;        /* the ratio of the next ring's radii */
    bool narrowed;       /* a wider one has failed */
} ring_progress;

rfks_status rings_round(iteration *it, ring_progress *done, round_outcome *outcome);

/* The magnitude up to which that holds. */
static inline double rings_reach(const ring_progress *done) {
    return fmax(0, done->radius - fabs(done->edge));
}

#endif
