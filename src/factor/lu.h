/* Factors of shift B - A on the host, from whichever library suits the pattern. */
#ifndef RFKS_LU_H
#define RFKS_LU_H

#include "factor/chains.h"
#include "factor/shifted.h"

typedef struct {
    void *factors;
    double *values, *condensed; /* the second only if there are chains */
    int planes;
    enum { UNCHECKED, STABLE, NEEDS_REFINING } quality;
} lu_slot;

/* One more slot, for factors that are used at once and then released. */
#define SPARE_POLE POLE_SLOTS

/* An analysis that outlives its LU, for the next one with the same pattern. All zero is empty. */
typedef struct {
    lu_pattern pattern;
    const lu_library *library;
    void *analysis;
    lu_cost cost;
} kept_analysis;

void kept_analysis_free(kept_analysis *kept);

/* Set the first three, and leave the rest zero. */
typedef struct {
    const csr *a, *b; /* b may be NULL for the identity */
    rfks_error *error;
    double reserved;     /* bytes that the factors must leave free; may be 0 */
    kept_analysis *kept; /* unless NULL, it owns the analysis */

    const lu_library *library; /* NULL until it is analysed */
    lu_cost cost;
    double available; /* bytes of memory, when that was last asked */
    lu_pattern pattern;
    chains chains;
    void *analysis;
    lu_slot slots[POLE_SLOTS + 1];
    double *work;
} sparse_lu;

/* Loads the libraries, picks one, and makes sure that two sets of factors fit in memory. Factors
 * that then outgrow it fail with RFKS_ERROR_MEMORY. */
rfks_status lu_analyse(sparse_lu *lu);

rfks_status lu_factorize(sparse_lu *lu, pole_slot slot, cplx shift, bool *singular);

/* In place, on a vector of the slot's planes. */
rfks_status lu_solve(sparse_lu *lu, pole_slot slot, double *x);

/* The same on a complex vector, and without refinement. The transpose is not conjugated. */
rfks_status lu_solve_complex(sparse_lu *lu, pole_slot slot, bool transposed, cplx *x);

void lu_release(sparse_lu *lu, pole_slot slot);

/* The relative error of a solve with a random right-hand side. It is near 1 for a singular matrix,
 * whose zero pivot rounding has hidden. */
rfks_status lu_measure_error(sparse_lu *lu, pole_slot slot, double *error);

/* Whether a solve with this shift has a relative error below `limit`, by factors that are then
 * released. */
rfks_status lu_is_regular(sparse_lu *lu, cplx shift, double limit, bool *regular);

/* How many eigenvalues of a real symmetric matrix are positive. That is -1 if it is singular, or if
 * its factors would take more than `budget` modelled nanoseconds. */
rfks_status count_positive(const csr *a, double budget, int64_t *count, rfks_error *error);

void lu_free(sparse_lu *lu);

#endif
