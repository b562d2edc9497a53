/* The operator that the constrained filter runs on, and the state that its files share.
 *
 * With an inexact projector P, a step applies P (K - shift M + s) - s. On the null space of the
 * constraints that is the projected K - shift M. What violates them is damped as an eigenvalue -s
 * would be, which is far from the wanted end. */
#ifndef RFKS_CONSTRAINT_OPERATOR_H
#define RFKS_CONSTRAINT_OPERATOR_H

#include "constraint/projector.h"

/* How exactly the operator is applied. */
typedef struct {
    bool single;
    int cycles; /* for each projection */
} accuracy;

enum { ITERATE, PREVIOUS, SOURCE, FORCE, BUNDLES };

typedef struct {
    const void *k, *m; /* m is NULL for the identity */
    void *bundles[BUNDLES];
} operator_parts;

typedef struct {
    backend_table table;
    const backend_table *inner;
    backend *be;
    const csr *k, *m; /* unless they are distributed; m may be NULL */
    double norm;      /* of K */
    projector projector;
    interval mass;           /* the spectrum of M */
    operator_parts parts[2]; /* in FP64 and in FP32 */

    /* Set by prepare_filter: */
    double unit, damping;
    accuracy accuracy;
} constraint;

static inline bool has_mass(const constraint *c) {
    return c->m || (c->projector.distributed && c->projector.distributed->parts[false].m);
}

rfks_status operator_load(constraint *c, bool single);

/* The whole filter, on the calls of a block that takes up to BUNDLE_LANES columns. */
rfks_status operator_filter(constraint *c, const filter_block *block);

/* The entries that a step reads. */
double operator_entries(const constraint *c, accuracy a);

#endif
