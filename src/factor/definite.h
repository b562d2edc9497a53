/* Whether the Hermitian part of a sum of matrices is semi-definite.
 *
 * Rounding leaves a zero eigenvalue on either side of 0, so each diagonal entry is first moved by a
 * tiny share of the terms that make it up. That treats all scalings of the unknowns alike. With the
 * diagonal lowered, a test proves that the matrix is definite. With it raised, a test shows only
 * that it is semi-definite within rounding, as a finely meshed column is some way past buckling. */
#ifndef RFKS_FACTOR_DEFINITE_H
#define RFKS_FACTOR_DEFINITE_H

#include "matrix/csr.h"

/* That share. It also decides when two mirrored entries cancel, or are equal. */
#define DEFINITE_TOLERANCE 1e-14

typedef struct {
    const csr *m; /* NULL for the identity */
    double weight;
} weighted;

typedef struct {
    csr part;       /* real and symmetric; twice the order, if a term is complex */
    double *sizes;  /* of the terms of each diagonal entry */
    bool hermitian; /* the sum is its own Hermitian part */
} hermitian_part;

/* *h is to be freed even after a failure. */
rfks_status hermitian_part_of(int64_t n, const weighted *terms, int count, hermitian_part *h,
                              rfks_error *error);
void hermitian_part_free(hermitian_part *h);

/* A cheap sign that a sum of stored matrices is not Hermitian, at an entry of the first. */
bool is_plainly_skew(const weighted *terms, int count);

typedef struct {
    double budget; /* modelled nanoseconds that a factorisation may take */
    int64_t *factorizations;
    rfks_error *error;
} inertia_means;

/* How many eigenvalues are negative once the diagonal is raised (side = 1) or lowered (-1). Rows
 * that are all zero do not count. The answer is -1 if it would take too long, or if some single
 * entry shows that the matrix is far from semi-definite. */
rfks_status count_negative(const hermitian_part *h, int side, inertia_means means, int64_t *count);

/* Whether no row's other entries outweigh its diagonal one, but for the rounding of their sum. Such
 * a matrix is semi-definite as a network of springs or resistors is. */
bool is_network(const hermitian_part *h);

#endif
