/* The rows in which a finite-element code keeps its Dirichlet unknowns: a diagonal entry alone, or
 * a huge one. Those whose eigenvalue is infinite, or far on the unwanted side, are eliminated,
 * which is exact to rounding. The others have true eigenvalues, and go only with the option
 * drop-boundary. */
#ifndef RFKS_BOUNDARY_H
#define RFKS_BOUNDARY_H

#include "model/working_problem.h"

typedef struct {
    const csr *a, *b; /* the caller's; b may be NULL */
    rfks_error *error;
    unsigned char *kinds; /* of each row; NULL if none is a boundary row */
    int64_t kept;         /* how many unknowns the reduced problem has */
    int64_t suspects;     /* boundary rows that stay, and have eigenvalues of their own */
    rfks_matrix reduced_a, reduced_b;
    cplx *start;
} boundary;

/* Classifies the rows. `profile` is that of A. */
rfks_status boundary_find(boundary *rows, const matrix_profile *profile, const rfks_options *o);

/* Builds the problem without the unknowns that go, and makes the options those for it. */
rfks_status boundary_remove(boundary *rows, const rfks_matrix *matrix, rfks_options *o);

/* Puts those unknowns back into the vectors of its result, and measures the residuals again. */
rfks_status boundary_restore(const boundary *rows, rfks_result *result);

/* Warns if some value of the result belongs to a boundary row that stayed. */
void boundary_warn(const boundary *rows, rfks_result *result);
void boundary_free(boundary *rows);

#endif
