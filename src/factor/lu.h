/* Factors of shift B - A on the host, from whichever library suits the pattern. */
#ifndef RFKS_LU_H
#define RFKS_LU_H

#include "factor/chains.h"
#include "factor/library.h"
#include "solve/refine.h"

/* An analysis that outlives its LU, for the next one with the same pattern. All zero is empty. */
typedef struct {
    lu_pattern pattern;
    const lu_library *library;
    void *analysis;
    lu_cost cost;
} kept_analysis;

void kept_analysis_free(kept_analysis *kept);

/* Its analysis loads the libraries, picks one, and makes sure that two sets of factors fit in
 * memory. Factors that then outgrow it fail with RFKS_ERROR_MEMORY. */
typedef struct {
    linear_family family;
    const csr *a, *b; /* b may be NULL for the identity */
    rfks_error *error;
    kept_analysis *kept; /* unless NULL, it owns the analysis */
    bool exact;          /* the solvers that it opens refine with exact residuals */

    const lu_library *library; /* NULL until it is analysed */
    double pass_time;          /* of one pass over its factors, in FP64 */
    bool single;               /* they are tried in FP32, and the cost is for that */
    double available;          /* bytes of memory, when that was last asked */
    double reserved;           /* those that the factors must leave to the basis */
    lu_pattern pattern;
    chains chains;
    void *analysis;
    backend *host;
    double *condensed; /* the work space of a solve with chains */
} sparse_lu;

/* Borrows its arguments, and does no work yet. */
sparse_lu lu_of(const csr *a, const csr *b, kept_analysis *kept, rfks_error *error);
void lu_free(sparse_lu *lu);

/* How many eigenvalues of a real symmetric matrix are positive. That is -1 if it is singular, or if
 * its factors would take more than `budget` modelled nanoseconds. */
rfks_status count_positive(const csr *a, double budget, int64_t *count, rfks_error *error);

#endif
