/* Inverse iteration on a vector on the host, with any solver. */
#ifndef RFKS_SOLVE_INVERSE_H
#define RFKS_SOLVE_INVERSE_H

#include "solve/linear.h"

typedef struct {
    linear_solver *solver; /* at a shift beside the wanted value */
    solve_request request; /* with the adjoint, for a left vector */
    const csr *a, *b;      /* for corrected steps; b may be NULL */
} inverse_iteration;

/* r = (A - value B) x, or the same with the adjoint; and B x or B^H x. */
void pencil_residual(const csr *a, const csr *b, bool adjoint, cplx value, const cplx *x, cplx *r,
                     cplx *bx);

/* Replaces x by a unit vector. Without `work` that is along M^-1 x. With room there for two complex
 * vectors it is along M^-1 B x, as a correction from the residual for `value`; the errors of the
 * solve then do not enter x. */
rfks_status inverse_step(const inverse_iteration *t, cplx value, void *x, cplx *work);

#endif
