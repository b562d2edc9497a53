/* A Poisson matrix for the pressures of a pencil. They are the unknowns whose diagonal in B is
 * zero, whatever they stand for.
 *
 * With M = [K G; D C], their Schur complement is about S = C - D diag(K)^-1 G. If that is like a
 * Poisson matrix, it has a left and a right vector that are nearly null, and scaling by those makes
 * it nearly symmetric. */
#ifndef RFKS_MULTIGRID_SCHUR_H
#define RFKS_MULTIGRID_SCHUR_H

#include "factor/node_lu.h"

/* What does not depend on the shift. */
typedef struct {
    int32_t *rows, *numbers; /* of each pressure; and of each row, or -1 */
    int64_t count;
    csr columns;      /* of A; B is taken to have none */
    double *constant; /* the right vector, and then the left; only guesses until it is `settled` */
    bool settled;
} pressure_set;

/* The guesses are a constant among the caller's unknowns and one among the equations, as logarithms
 * for each row. *set is to be freed even after a failure. */
rfks_status pressures_find(const csr *a, const csr *b, const double *log_columns,
                           const double *log_rows, pressure_set *set, rfks_error *error);
void pressures_free(pressure_set *set);

/* For a weighted residual r, the pressures are about `injection` P^-1 `restriction` r, and their
 * product with the weighted M is that with `force` in place of `injection`. */
typedef struct {
    csr poisson; /* P: symmetric, with a unit diagonal */
    csr restriction, injection, force;
    double *smooth; /* what P nearly annihilates */
} pressure_system;

/* Fails with RFKS_ERROR_INPUT if there is no such matrix. *system is to be freed in any case. */
rfks_status pressure_system_form(const weighted_pencil *m, pressure_set *set,
                                 pressure_system *system, rfks_error *error);
void pressure_system_free(pressure_system *system);

#endif
