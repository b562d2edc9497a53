/* The edge under a filter: the points at which p is traced, and what lies near them. */
#ifndef RFKS_EDGE_H
#define RFKS_EDGE_H

#include "evidence/round.h"
#include "evidence/tracer.h"
#include "expansion/spectrum.h"

enum { MOST_ROUGH = 16 };

typedef struct {
    solver *solver;
    filter_plan *filter;
    double score;     /* of the k-th value */
    double shortfall; /* log of the amplification that the worst traced point still lacks */
    bool crowded;
    /* Of each active column: the largest part of it that a unit left eigenvector beyond the edge
     * can have. See rough.h. */
    double shares[MOST_ROUGH];
    tracer tracer;
} traced_edge;

/* From the first `known` Ritz values, the locked ones included. The points are to be freed. */
rfks_status edge_place_points(traced_edge *e, int known);

/* Whether z is close to the edge, for its distance along the edge from the value `next`. */
bool crowds_edge(const traced_edge *e, cplx z, cplx next);
/* Whether anything that is known of the spectrum is. Needs the active Ritz pairs. */
bool edge_is_crowded(const traced_edge *e);

/* Drops the points that a column rules out, if no unit left eigenvector beyond the edge can have a
 * larger part of it than `size`. */
void edge_rule_out_by_probe(traced_edge *e, int probe, double size);
/* Drops those that the basis rules out, and those within `radius` of the target. */
void edge_rule_out_by_basis(traced_edge *e, double radius);

#endif
