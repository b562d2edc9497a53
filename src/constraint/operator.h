/* The operator that the constrained filter runs on, and the state that its files share.
 *
 * With an inexact projector P, a step applies P (K - shift M + s) - s. On the null space of the
 * constraints that is the projected K - shift M. What violates them is damped as an eigenvalue -s
 * would be, which is far from the wanted end. For the search, M is inverted as well, by an inner
 * Chebyshev iteration of the same form. */
#ifndef RFKS_CONSTRAINT_OPERATOR_H
#define RFKS_CONSTRAINT_OPERATOR_H

#include "constraint/projector.h"

/* How exactly the operator is applied. */
typedef struct {
    bool single;
    int cycles;      /* for each projection */
    int mass_steps;  /* of the inner iteration; 0 if M is not inverted */
    int mass_cycles; /* for each of its projections */
} accuracy;

enum { ITERATE, PREVIOUS, SOURCE, FORCE, INNER, INNER_PREVIOUS, INNER_FORCE, BUNDLES };

typedef struct {
    const void *k, *m; /* m is NULL for the identity */
    void *bundles[BUNDLES];
} operator_parts;

typedef struct {
    backend_table table;
    const backend_table *inner;
    backend *be;
    const csr *k, *m;     /* unless they are distributed; m may be NULL */
    double norm;          /* of K */
    projector projector;  /* it has no saddle if there are no constraints */
    interval mass;        /* the spectrum of M */
    double mass_coupling; /* the error of the inverse of M, for a unit error of its projections */
    operator_parts parts[2]; /* in FP64 and in FP32 */

    /* Set by prepare_filter: */
    bool own_filter; /* else the inner table's serves */
    double unit, damping;
    accuracy accuracy;
} constraint;

static inline bool has_constraints(const constraint *c) {
    return c->projector.saddle || c->projector.distributed;
}

static inline bool has_mass(const constraint *c) {
    return c->m || (c->projector.distributed && c->projector.distributed->m);
}

rfks_status operator_load(constraint *c, bool single);

/* *z = about the inverse of the projected M times the bundle FORCE, which is in the null space. */
rfks_status operator_invert_mass(const constraint *c, accuracy a, int lanes, void **z);

/* The whole filter, on the calls of a block that takes up to BUNDLE_LANES columns. */
rfks_status operator_filter(const constraint *c, const filter_block *block);

/* The entries that a step reads. */
double operator_entries(const constraint *c, accuracy a);

#endif
