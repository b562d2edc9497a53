/* A pencil that is singular for every shift, as that of an enclosed flow is.
 *
 * Let A x = B x = 0 and y^H A = y^H B = 0, with x_j and y_j not zero. Adding to a_jj makes the
 * pencil regular, with one more infinite eigenvalue. Multiplying by y^H shows that its eigenvectors
 * vanish in entry j, so that they are eigenvectors of the original pencil too. With several null
 * vectors, the same holds for a set of unknowns on which both sides are independent. */
#ifndef RFKS_SINGULAR_H
#define RFKS_SINGULAR_H

#include "prepare/given_problem.h"

/* Looks for the vectors that the working A and B both annihilate, from the left and from the right,
 * and adds a pin for each. If there are very many it takes some, and must be called again. Leaves
 * the error as it is unless it fails itself. */
rfks_status pin_null_vectors(given_problem *p, bool *pinned);

/* The same for the constant pressures of an enclosed flow, which takes no factorisation. */
rfks_status pin_free_pressures(given_problem *p);

/* A far cheaper test, which also serves a stabilised flow: whether a pressure of all ones is free.
 * *told unless the caller's scaling disguises the constant. */
rfks_status pin_plain_pressure(given_problem *p, bool *told);

#endif
