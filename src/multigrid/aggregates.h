/* A coarse grid for a matrix that is like a diffusion operator on a fine mesh. */
#ifndef RFKS_AGGREGATES_H
#define RFKS_AGGREGATES_H

#include "matrix/csr.h"

typedef struct {
    int32_t *of_row; /* the aggregate that each row is in */
    csr links;       /* how many couplings join two aggregates */
    double *sizes;
    double diameter; /* of a typical one, in mesh steps */
} aggregates;

/* From a sample of rows: whether sign A has a negative diagonal that its other entries balance. */
bool is_diffusive(const csr *a, int sign);

rfks_status aggregates_find(const csr *a, int sign, aggregates *found, rfks_error *error);
void aggregates_free(aggregates *found);

/* P^T A P and the diagonal P^T P, for the P that cuts the positive vector x into the aggregates.
 * The jumps between those make diffusion too stiff by the distance between their centres, so it is
 * divided by that. */
rfks_status coarse_pencil(const csr *a, int sign, const aggregates *groups, const double *x,
                          csr *coarse, csr *mass, rfks_error *error);

#endif
