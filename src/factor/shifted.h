/* Solves with shift B - A, for the rational expansion. The solver does not know who does them: a
 * sparse LU on the host, PETSc's KSP, or the caller. */
#ifndef RFKS_SHIFTED_H
#define RFKS_SHIFTED_H

#include "backend/backend.h"

/* Two shifts are held at once. The first is real for a real problem, and seldom changes. */
typedef enum { BASE_POLE, MOVING_POLE, POLE_SLOTS } pole_slot;

/* Nanoseconds for each entry that a factorisation and a solve take at the very least. Until the
 * work reaches that price, even the analysis is not worth its time. */
#define LEAST_FACTOR_TIME 200.0
#define LEAST_SOLVE_TIME 12.0

/* A solve with fewer than three correct digits is that of a singular matrix. */
#define SINGULAR_ERROR 1e-3

typedef struct shifted_solver shifted_solver;

typedef struct {
    /* Whatever serves all shifts; repeating it costs nothing. Fails if the factors cannot be had.
     */
    rfks_status (*analyse)(shifted_solver *, backend *);
    /* Replaces the shift of a slot. *error is infinite if that is an eigenvalue. Otherwise it is
     * the relative error of a solve, if `measured` and that can be told; or else 0. */
    rfks_status (*factorize)(shifted_solver *, backend *, pole_slot, cplx shift, bool measured,
                             double *error);
    /* y = (shift B - A)^-1 B x, for disjoint x and y: on a real back end, two columns each
     * for a complex vector, as there must be with a complex shift. Unless `whole`, y is zero on the
     * unknowns that B does not read. */
    rfks_status (*solve)(shifted_solver *, backend *, pole_slot, column_set x, column_set y,
                         bool whole);
} shifted_table;

struct shifted_solver {
    const shifted_table *table;
    int64_t dimension; /* how many unknowns B reads */
    int64_t live_rows; /* the same, if they come first; else 0 */
    bool inexact;      /* it may be iterative, so the errors that it reports are noise in T */
    /* Set by analyse: */
    const char *name;
    double factor_time, solve_time; /* modelled nanoseconds, for a complex shift */
    /* Set by the user of the table: */
    int columns;        /* that its workspace would grow to; `analyse` may lower that */
    double noise;       /* the largest relative error of an inexact solve with a pole in use */
    bool never_regular; /* no shift would do */
};

static inline rfks_status refuse_singular_pencil(rfks_error *error) {
    return FAIL(error, RFKS_ERROR_INPUT,
                "the pencil is singular: A - sigma B has no inverse for any sigma, so its "
                "eigenvalues are not defined; add the missing equations, as by fixing one pressure "
                "unknown of an enclosed flow");
}

#endif
