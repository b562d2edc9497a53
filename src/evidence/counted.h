/* A round of the search where the exact operator is dear: under constraints, or with a mass matrix.
 *
 * It runs Arnoldi's process on an inexact transform of the pencil, and enters each step's error in
 * a ledger. The round is clear once the ledger shows, all along the edge, that a left eigenvector
 * could have had only an unlikely part of the random start. No condition number enters that. The
 * first steps must be accurate, and later ones may be ever cruder as their weight falls.
 *
 * Nothing is ever locked from the transform. A value that turns up near or beyond the edge is
 * handed to the ordinary iteration. */
#ifndef RFKS_EVIDENCE_COUNTED_H
#define RFKS_EVIDENCE_COUNTED_H

#include "evidence/round.h"

/* Whether the filter is no polynomial in the problem's operator, whatever its precision. */
static inline bool needs_counting(const solver *s) {
    return s->be->pencil || s->be->multipliers;
}

/* `retry` if the round before was inconclusive. */
rfks_status counted_round(iteration *it, bool retry, round_outcome *outcome);

#endif
