/* One suite for every linear solver: each operation against plain arithmetic on the host. It needs
 * no test framework, so that the plug-in's solver can run it under MPI. */
#ifndef RFKS_TEST_SOLVER_SUITE_H
#define RFKS_TEST_SOLVER_SUITE_H

#include "solve/refine.h"

/* The whole of a well-conditioned M = shift B - A. A NULL B is the identity. */
typedef struct {
    const csr *a, *b;
    cplx shift;
    int64_t first_row; /* of those that the solver's vectors hold */
} known_system;

/* A convection-diffusion matrix, and a mass matrix with some empty rows. */
rfks_status suite_pencil(int planes, rfks_matrix *a, rfks_matrix *b, rfks_error *error);

/* Asks for this accuracy, in each number of lanes and with the adjoint if there is one, and holds
 * the error to `allowed`. Stops at the first fault, and names it. */
rfks_status check_solver(linear_solver *s, known_system m, double accuracy, double allowed);

/* The same at several shifts that are held at once; and the measured error of each. */
rfks_status check_family(linear_family *family, backend *be, known_system m, double allowed);

#endif
