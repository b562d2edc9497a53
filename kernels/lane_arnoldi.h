/* The small part of Arnoldi's process in each lane of a bundle. The host runs it, or a GPU does, so
 * that it need not wait for the host between two steps. */
#ifndef RFKS_LANE_ARNOLDI_H
#define RFKS_LANE_ARNOLDI_H

#include <math.h>

#include "node_matrix.h"

enum { ARNOLDI_STEPS = MOST_BUNDLES - 1 };

typedef struct {
    double re, im;
} lane_number;

/* 1 for a real process, and 2 for a complex one, which has the next lane too. 0 for none. */
typedef struct {
    int of[BUNDLE_LANES];
} lane_widths;

typedef struct {
    lane_number h[ARNOLDI_STEPS][BUNDLE_LANES][MOST_BUNDLES]; /* by columns */
    /* One pass of Gram-Schmidt: from these products, as project_lanes has them, to these factors.
     */
    lane_weight products[MOST_BUNDLES][2];
    lane_factor factors[MOST_BUNDLES];
    int repeats[BUNDLE_LANES]; /* the first pass asks for a second */
    /* V^H V - I, by columns, from above the diagonal; and the coefficients of the pass. */
    lane_number overlaps[BUNDLE_LANES][ARNOLDI_STEPS][ARNOLDI_STEPS],
        c[BUNDLE_LANES][ARNOLDI_STEPS];
} lane_arnoldi;

RFKS_INLINE lane_number lane_product(const lane_weight *c, int l, int width) {
    const lane_number z = {c->direct[l] + (width == 2 ? c->direct[l + 1] : 0),
                           width == 2 ? c->cross[l + 1] - c->cross[l] : 0};
    return z;
}

RFKS_INLINE void set_lane_factor(lane_factor *f, int l, int width, double re, double im) {
    for (int part = 0; part < width; part++) {
        f->direct[l + part] = (float)re;
        f->cross[l + part] = (float)(part ? im : -im);
    }
}

/* Plans a pass on vector j, and adds its coefficients to H. In FP32 the basis would lose its
 * orthogonality within four digits. So the same pass measures that of the vector before, and the
 * coefficients allow for it (Swirydowicz and others, 2021). After heavy cancellation the norm is
 * not known, and the pass is repeated. */
RFKS_INLINE void plan_lane_pass(lane_arnoldi *a, int l, int width, int j, bool first) {
    const double cancellation = 1e-4; /* of a squared norm; Pythagoras can tell no less */
    lane_number *h = a->h[j - 1][l], *c = a->c[l];
    double before = lane_product(a->products[j], l, width).re, after = before;
    for (int i = 0; i < j; i++) {
        a->overlaps[l][j - 1][i] = lane_product(a->products[i] + 1, l, width);
        a->overlaps[l][j - 1][i].re -= i == j - 1;
    }
    for (int i = 0; i < j; i++) {
        const lane_number along = lane_product(a->products[i], l, width);
        lane_number sum = along;
        for (int k = 0; k < j; k++) {
            const lane_number o = i <= k ? a->overlaps[l][k][i] : a->overlaps[l][i][k],
                              z = lane_product(a->products[k], l, width);
            const double im = i <= k ? o.im : -o.im;
            sum.re -= o.re * z.re - im * z.im;
            sum.im -= o.re * z.im + im * z.re;
        }
        c[i] = sum;
        after -= along.re * sum.re + along.im * sum.im;
    }
    if (first)
        a->repeats[l] = after < cancellation * before;
    const double norm = sqrt(fmax(after, cancellation * before)), scale = norm > 0 ? 1 / norm : 0;
    const double length = first ? 1 : h[j].re;
    for (int i = 0; i < j; i++) {
        h[i].re = (first ? 0 : h[i].re) + length * c[i].re;
        h[i].im = (first ? 0 : h[i].im) + length * c[i].im;
        set_lane_factor(a->factors + i, l, width, -scale * c[i].re, -scale * c[i].im);
    }
    set_lane_factor(a->factors + j, l, width, scale, 0);
    h[j].re = length * norm + 0 * before; /* NaN unless that is finite */
    h[j].im = 0;
}

RFKS_INLINE bool any_lane_repeats(const lane_arnoldi *a) {
    return a->repeats[0] | a->repeats[1] | a->repeats[2] | a->repeats[3];
}

#endif
