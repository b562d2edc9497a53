/* Ruling out one ring: the points beyond the edge whose distance from its middle lies between two
 * radii.
 *
 * This is the counted search, on four random vectors at once and with F = d B (pole B - A)^-1 for a
 * real pole at the distance d. The left eigenvectors of that are the pencil's own, so nothing need
 * be known of B. Four vectors are all unlucky far more seldom than one, so each needs three digits
 * less. */
#ifndef RFKS_EVIDENCE_RING_H
#define RFKS_EVIDENCE_RING_H

#include "evidence/round.h"
#include "expansion/damped.h"

typedef struct {
    double middle; /* where the edge crosses the real axis */
    double inner, outer;
    double shares[2]; /* of the whole search that are done, before it and after it */

    /* Set by ring_rule_out: */
    enum { RING_CLEAR, RING_SUSPECT, RING_OPEN } end;
    int steps;
    cplx suspect; /* a value in it or beside it, whose vector is left in the SPARE columns */
} ring;

/* A value that lies less than this share of its distance or of the pole's behind the edge is better
 * locked than damped. */
#define BESIDE_EDGE 0.01

/* The pole is the solver's shift. Of a harmonic basis, only the locked columns of U are kept. */
rfks_status ring_rule_out(iteration *it, damped_solver *solves, ring *r);

#endif
