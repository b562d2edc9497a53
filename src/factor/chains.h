/* Linearising a polynomial adds unknowns v = lambda u. The row of such a link has one entry in A,
 * on the diagonal, and one in B. Links hang in a chain from an ordinary unknown, their root.
 *
 * A chain is fixed by any one of its members, so shift B - A can be condensed to the roots. For a
 * linearised polynomial that gives P(shift) itself, at its own order. */
#ifndef RFKS_FACTOR_CHAINS_H
#define RFKS_FACTOR_CHAINS_H

#include "solve/pattern.h"

typedef struct {
    lu_pattern pattern; /* of the condensed matrix; empty if there are no links */
    int32_t *roots;     /* its unknowns */
    int32_t *child;     /* of each unknown: the link that hangs from it, or -1 */
    int32_t *parent;    /* the other way */
    int32_t *place;     /* of its root among the roots */
} chains;

/* B may be NULL. *c is to be freed even after a failure. */
rfks_status chains_find(const csr *a, const csr *b, const lu_pattern *whole, chains *c,
                        rfks_error *error);
void chains_free(chains *c);

/* Of the matrix that is to be factorised. */
static inline const lu_pattern *chains_pattern(const chains *c, const lu_pattern *whole) {
    return c->roots ? &c->pattern : whole;
}

/* The whole matrix at one shift, as a condensed one C and three sparse factors of its inverse.
 * A solve works in a vector u = (z, t), with an entry of z for each root, and of t for each
 * unknown:
 *
 *     t = LINKS b,   z = C^-1 GATHER t,   x = SPREAD u.
 *
 * That takes only products, so it runs wherever C is factorised. */
enum { LINKS, GATHER, SPREAD, CHAIN_STAGES };
typedef struct {
    int planes;
    double *values; /* of C */
    struct {
        lu_pattern pattern; /* rectangular, and with its columns in no order */
        double *values;
    } stages[CHAIN_STAGES];
} condensation;

/* With these, the entries of the whole matrix are held at most about this many times. */
enum { CONDENSED_COPIES = 3 };

static inline shifted_matrix chain_stage(const condensation *d, int stage) {
    return (shifted_matrix){&d->stages[stage].pattern, d->stages[stage].values, d->planes};
}

/* *d is all zero, or from an earlier shift. It is to be freed even after a failure. */
rfks_status chains_condense(const chains *c, shifted_matrix whole, condensation *d,
                            rfks_error *error);
void condensation_free(condensation *d);

#endif
