/* The operator T = (shift B - A)^-1 B on a back end's columns, with solvers of any family. */
#ifndef RFKS_SOLVE_SHIFTED_H
#define RFKS_SOLVE_SHIFTED_H

#include "solve/refine.h"

/* Two shifts are held at once. The first is real for a real problem, and seldom changes. */
typedef enum { BASE_POLE, MOVING_POLE, POLE_SLOTS } pole_slot;

/* Set the first three, perhaps the next three, and leave the rest zero. */
typedef struct {
    linear_family *family; /* borrowed, and analysed before the first shift */
    int64_t dimension;     /* how many unknowns B reads */
    int64_t live_rows;     /* the same, if they come first; else 0 */
    /* Unless NULL, these unknowns are velocities, and a column holds them divided by `weight`. That
     * is a power of two. It changes the inner product, and no eigenvalue. */
    const bool *velocities;
    double weight;
    journal *journal; /* of the back end, or NULL */
    linear_solver *poles[POLE_SLOTS];
    /* A replay only notes the shifts. Those that are still needed after it are factorised then. */
    cplx shifts[POLE_SLOTS];
    bool noted[POLE_SLOTS];
    double noise; /* the largest relative error of an inexact solve with a pole in use */
} shifted_solver;

/* Replaces the shift of a slot. *error is infinite if that is an eigenvalue. Otherwise it is the
 * relative error of a solve, if that is to be `measured` or the solver is inexact; or else 0. */
rfks_status shifted_set(shifted_solver *s, pole_slot slot, cplx shift, bool measured,
                        double *error);

/* y = T x, for disjoint x and y: on a real back end, two columns each for a complex vector, as
 * there must be with a complex shift. x becomes zero on the unknowns that B does not read, and so
 * does y unless it is wanted `whole`. `report` may be NULL. */
rfks_status shifted_apply(shifted_solver *s, backend *be, pole_slot slot, column_set x,
                          column_set y, bool whole, solve_report *report);

/* Multiplies the velocities in these columns. */
rfks_status shifted_reweigh(const shifted_solver *s, backend *be, column_set x, double factor);

void shifted_free(shifted_solver *s);

static inline rfks_status refuse_singular_pencil(rfks_error *error) {
    return FAIL(error, RFKS_ERROR_INPUT,
                "the pencil is singular: A - sigma B has no inverse for any sigma, so its "
                "eigenvalues are not defined; add the missing equations, as by fixing one pressure "
                "unknown of an enclosed flow");
}

#endif
