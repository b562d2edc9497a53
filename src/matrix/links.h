/* A system of second order in time, written as one of first order, has a velocity v beside each
 * position u. The equations that say so are its links: lambda C u = r C v. That is so for a
 * linearised polynomial, and for the forms that users write, where C is I or the mass matrix. */
#ifndef RFKS_MATRIX_LINKS_H
#define RFKS_MATRIX_LINKS_H

#include "matrix/csr.h"

typedef struct {
    double *rates;      /* the r of each unknown that is a velocity, and 0 for the others */
    int32_t *positions; /* of the velocities */
    /* The root of a typical row's stiffness over its mass, which no choice of units changes. It is
     * 0 if the system is not of second order. */
    double frequency;
} links;

/* A NULL B is the identity. *l is to be freed even after a failure. */
rfks_status links_find(const csr *a, const csr *b, links *l, rfks_error *error);
void links_free(links *l);

#endif
