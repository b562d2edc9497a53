/* Ellipses, and the Chebyshev polynomials that are small on them (the paper's sections 2 and 4). */
#ifndef RFKS_ELLIPSE_H
#define RFKS_ELLIPSE_H

#include "base/base.h"
#include "slice.h"

/* The foci are d +- c. A real c^2 is a fat ellipse if positive, thin if negative, and a circle at
 * zero. The level of a point is the sum of the semiaxes of the confocal ellipse through it; it is
 * the paper's |c w|, and the polynomial of degree m grows like its m-th power. */
typedef struct {
    cplx d, c2;
    double level; /* of the boundary */
} ellipse;

double ellipse_level(const ellipse *e, cplx z);

/* The least level among the points whose score is at least `edge`. */
double ellipse_level_beyond(const ellipse *e, spectrum_end which, double edge);

typedef struct {
    spectrum_end which;
    bool real;       /* keep d and c^2 real, and enclose the conjugates too */
    cplx target;     /* to be amplified, */
    bool whole_edge; /* together with everything that scores as well */
} ellipse_goal;

enum { ELLIPSE_MAX_POINTS = 512 };

/* The ellipse around the points that damps them most. Returns the damping per step, as the
 * logarithm of a ratio of levels; if that is not positive, no ellipse separates. */
double ellipse_fit(const cplx *points, int count, ellipse_goal goal, ellipse *e);

/* The rule of section 4.2, for LR or SR. Its zeta lies `fraction` of the way from the unwanted
 * values to a real target. Returns the damping as ellipse_fit does. */
double ellipse_as_published(const cplx *points, int count, ellipse_goal goal, double fraction,
                            ellipse *e);

/* The steps that apply T_m((z - d) / c) / T_m((theta - d) / c) to the operator unit A. */
void chebyshev_steps(const ellipse *e, cplx theta, double unit, int degree, filter_step *steps);

#endif
