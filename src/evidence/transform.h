/* The function F of the pencil on which a counted round runs Arnoldi's process. It is applied
 * inexactly, and reports a bound on the error. An eigenvalue z becomes the eigenvalue F(z). */
#ifndef RFKS_EVIDENCE_TRANSFORM_H
#define RFKS_EVIDENCE_TRANSFORM_H

#include "expansion/spectrum.h"
#include "filter/preimage.h"

enum { HIGHEST_DEGREE = 200 };

typedef struct transform transform;

/* What a step's error does at an eigenvalue z: it is multiplied by the `exposure`. */
typedef struct {
    cplx value;
    double exposure;
} response;

typedef struct {
    /* Chooses F. The Ritz values that followed the locked ones may guide that. */
    rfks_status (*choose)(transform *, const cplx *next, int count);
    /* Column `to` = F times the unit column `from` of V. It aims at the error `wanted`. *error is
     * infinite if F has turned out not to suit, */
    rfks_status (*apply)(transform *, int from, int to, double wanted, double *error);
    /* and this then changes to a safer one, unless there is none. Either may overwrite V's free
     * columns. */
    rfks_status (*retreat)(transform *, bool *changed);
    response (*respond)(const transform *, cplx z);
    /* The `degree` values z with F(z) = w; and |F'(z)|. */
    void (*preimages)(const transform *, cplx w, cplx *roots);
    double (*slope)(const transform *, cplx z);
} transform_table;

struct transform {
    const transform_table *table;
    solver *s;
    filter_plan *plan; /* whose ellipse and steps it overwrites */
    double origin;     /* where the edge crosses the real axis */
    double gap;        /* a guess at the distance from the edge to the next eigenvalue */

    /* Set by `choose`: */
    int degree;
    double lever;  /* about how much an error of F is magnified on its way into the debt */
    double weight; /* a unit left eigenvector has at least this times its usual part of the start */
    /* Their own: */
    filter_polynomial q;
    double offset, rate; /* of the pole from the origin; the damping of a step of its solves */
};

/* For constraints without a mass matrix: a Chebyshev polynomial of low degree. Its error is that of
 * the projections, which the back end bounds. */
extern const transform_table polynomial_transform;

/* For a mass matrix: offset (pole B - A)^-1 B, with one real pole. Any filter may do the solves, as
 * their error is the residual that they leave, from products in FP64. */
extern const transform_table resolvent_transform;

#endif
