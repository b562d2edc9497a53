/* A matrix-free A with a stored, definite B. The iteration wants B to have a unit diagonal, so it
 * is given S A S and S B S for a diagonal S. That S acts through the back end, on the host or a
 * GPU. */
#ifndef RFKS_PREPARE_SCALED_PRODUCT_H
#define RFKS_PREPARE_SCALED_PRODUCT_H

#include "prepare/given_problem.h"

typedef struct {
    const rfks_matrix *a, *b; /* the caller's */
    const given_problem *p;
    csr scale;
    const void *held; /* that, in the back end */
    void *spare[2], *stream;
} scaled_product;

/* Makes that the working problem. Fails if the entries of B show that it is not definite. The
 * matrices are borrowed, and *s is to be freed even after a failure. */
rfks_status scale_product(given_problem *p, const rfks_matrix *a, const rfks_matrix *b,
                          scaled_product *s);
void scaled_product_free(scaled_product *s);

#endif
