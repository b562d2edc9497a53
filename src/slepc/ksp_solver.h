/* Solves with shift B - A by PETSc's KSP: a parallel LU, or the user's own preconditioned solver.
 *
 * With real scalars a complex shift gives a real system of twice the order, in which the two parts
 * of each unknown are neighbours. */
#ifndef RFKS_KSP_SOLVER_H
#define RFKS_KSP_SOLVER_H

#include <petscksp.h>

#include "factor/shifted.h"
#include "slepc/compat.h"

/* Its pattern is the same for all shifts, so that an LU is analysed once. */
typedef struct {
    Mat matrix;
    KSP ksp;
    Vec rhs, solution;
} shifted_system;

typedef struct {
    shifted_solver base;
    Mat a, b;    /* whose rows can be read; b may be NULL */
    Vec live;    /* see inspect_mass; NULL without b */
    KSP example; /* the user's: its types, tolerances and options prefix are copied */

    Mat terms[2]; /* A and B, both on the union of their patterns */
    Vec vector, product;
    shifted_system systems[POLE_SLOTS][2]; /* for each slot, one of each order */
    int widths[POLE_SLOTS];                /* 2 while a slot's is the doubled one */
    int doublings;                         /* of MUMPS's spare memory */
} ksp_solver;

/* Once the first members are filled in. They are borrowed. */
void ksp_solver_init(ksp_solver *s, int64_t dimension);
PetscErrorCode ksp_solver_free(ksp_solver *s);

#endif
