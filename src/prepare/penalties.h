/* The rows in which a polynomial fixes its Dirichlet unknowns by a huge diagonal entry.
 *
 * They would set the scale of the linearisation, and drown the rest in its rounding errors. So they
 * are first cut loose from the other rows and scaled down, which is exact to rounding. They are
 * then ordinary boundary rows. */
#ifndef RFKS_PREPARE_PENALTIES_H
#define RFKS_PREPARE_PENALTIES_H

#include "model/options.h"
#include "model/result.h"

typedef struct {
    polynomial given, tame; /* the same if there are none */
    bool *rows;             /* NULL if there are none */
    /* Those whose own eigenvalues are huge, and are left out although they are on the wanted side.
     */
    int64_t wanted;
    rfks_matrix *copies;
    const rfks_matrix **pointers;
} penalties;

/* *p is to be freed even after a failure. */
rfks_status penalties_tame(const rfks_options *o, penalties *p, rfks_error *error);

/* Sets the tiny entries that the fixed unknowns have in an eigenvector of the given polynomial.
 * `work` is twice as long as x. */
void penalties_restore(const penalties *p, rfks_side side, cplx value, cplx *x, cplx *work);

void penalties_warn(const penalties *p, rfks_result *result);
void penalties_free(penalties *p);

#endif
