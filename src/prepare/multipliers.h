/* Lagrange multipliers, by which a structure's joints and supports are often assembled.
 *
 * They leave zero blocks in every coefficient. That makes infinite eigenvalues of index three,
 * which rounding scatters over the plane, and it rules out a proof by energy. So they are
 * eliminated: with x = Z y for a sparse basis Z of the allowed motions, the coefficients become Z^H
 * A Z. */
#ifndef RFKS_PREPARE_MULTIPLIERS_H
#define RFKS_PREPARE_MULTIPLIERS_H

#include "matrix/null_basis.h"
#include "model/options.h"
#include "model/result.h"

typedef struct {
    polynomial given, reduced; /* the same if there are none, or if Z would not be sparse */
    null_basis basis;          /* empty then */
    rfks_matrix *copies;
    const rfks_matrix **pointers;
} multipliers;

/* *m is to be freed even after a failure. */
rfks_status multipliers_remove(polynomial q, multipliers *m, rfks_error *error);

/* Which unknown of the given polynomial is number j of the reduced one. */
static inline int64_t multipliers_source(const multipliers *m, int64_t j) {
    return m->basis.free ? m->basis.free[j] : j;
}

/* Turns the reduced polynomial's pairs into the given one's, with the forces in the joints. */
rfks_status multipliers_restore(const multipliers *m, rfks_result *result, rfks_error *error);
void multipliers_free(multipliers *m);

#endif
