/* How far out the finite eigenvalues of a pencil go.
 *
 * No norm bounds them when B is singular or nearly so, so this is measured. For a pole sigma far
 * out, S = sigma (sigma B - A)^-1 B has the eigenvalues s = sigma / (sigma - lambda): nearly 1 for
 * a finite lambda, and 0 for an infinite one. Then C = sigma S^p (S - I) has the eigenvalues
 * lambda s^(p + 1): nearly lambda, and 0. If m products with C make a random vector grow by less
 * than R^m times the share that any eigenvector has of it, no eigenvalue of C exceeds R. That rules
 * out a ring of values lambda around |lambda| = sigma, from about R to about sigma^2 / R. Rounding
 * errors only make the vector grow, and so the ring narrower. */
#ifndef RFKS_FACTOR_RADIUS_H
#define RFKS_FACTOR_RADIUS_H

#include "solve/shifted.h"

/* A random unit vector has less than this part of its usual share of a given vector about this
 * often. All the evidence from random vectors takes that chance. */
#define ETA 1e-4

typedef struct {
    /* No eigenvalue has a magnitude between these two. Both are 0 if no ring could be ruled out. */
    double inner, outer;
    double growth; /* an estimate of the largest magnitude below `inner` */
    /* `outer` is so far out that anything beyond it is infinite to working precision. */
    bool complete;
    int factorizations, solves; /* that this took */
} spectral_radius;

typedef struct {
    backend *be;
    shifted_solver *shifted; /* analysed */
    pole_slot slot;          /* whose factors are replaced */
    int columns;             /* the first of two that are overwritten */
    double scale;            /* the largest ratio of the row sums of A and B */
} radius_probe;

rfks_status measure_radius(const radius_probe *probe, spectral_radius *found);

#endif
