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
    cplx *weights;      /* work space: each unknown over its root */
    cplx *sums;         /* and one number for each unknown */
} chains;

/* B may be NULL. *c is to be freed even after a failure. */
rfks_status chains_find(const csr *a, const csr *b, const lu_pattern *whole, chains *c,
                        rfks_error *error);
void chains_free(chains *c);

/* The values of the condensed matrix. */
void chains_condense(const chains *c, shifted_matrix whole, double *values);

/* The two halves of a solve with the whole matrix, or its transpose, in place in x. Between them
 * the caller solves in place in y, with the condensed matrix. */
void chains_before_solve(const chains *c, shifted_matrix whole, bool transposed, const double *x,
                         double *y);
void chains_after_solve(const chains *c, shifted_matrix whole, bool transposed, const double *y,
                        double *x);

#endif
