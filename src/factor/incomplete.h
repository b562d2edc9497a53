/* An incomplete LU of shift B - A for a real shift, as a preconditioner on any back end.
 *
 * The factors are made on the host, and stay in the back end's memory. A solve is one pass through
 * them, with one operation of the back end for each stage. It may be in place. */
#ifndef RFKS_FACTOR_INCOMPLETE_H
#define RFKS_FACTOR_INCOMPLETE_H

#include "factor/node_lu.h"
#include "solve/linear.h"

/* Setting its shift frees all that the back end's sparse table has given out since the last time.
 */
typedef struct {
    linear_solver base;
    weighted_pencil pencil;
    node_lu lu;
    double scale; /* of a typical row of A */
    struct {
        double coupling,
            own;       /* a typical row's largest in A: in the early columns, and in the late */
        bool has_mass; /* some row of B is not empty */
    } late;
    const void *mass, *whole, *lower, *upper; /* in the back end */
    void *mark;                               /* where the memory for one shift begins */
} incomplete_lu;

/* The matrices are borrowed. Fails as node_lu_analyse does; *opened is to be freed in any case. */
rfks_status incomplete_open(backend *be, const csr *a, const csr *b, const node_plan *plan,
                            double scale, linear_solver **opened);

/* Modelled nanoseconds in which the back end reads that much. */
static inline double streaming_time(const backend *be, double bytes) {
    return bytes / sizeof(double) * be->read_time / (double)be->n;
}

#endif
