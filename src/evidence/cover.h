/* The part of the plane beyond the edge that is not yet ruled out, as the squares of a quadtree.
 *
 * In Arnoldi's form the vector f is p(A) v, where the roots of p are the Ritz values, past and
 * present. That gives a lower bound on |p| over a whole square, with no sampling. A square that is
 * ruled out stays so, whatever the edge and the random vector do afterwards. */
#ifndef RFKS_COVER_H
#define RFKS_COVER_H

#include "evidence/gain.h"

typedef struct {
    cplx center;
    double half;      /* of its side */
    double shortfall; /* log of the amplification that it still lacks at its centre */
    bool at_edge;
    bool blocked; /* only another random vector can rule it out */
    gain past;    /* of the first `seen` factors of the history */
    int64_t seen;
} cell;

typedef struct {
    cplx center;
    double radius;
} disc;

typedef struct {
    cell *cells;
    int64_t count, capacity;
    double extent;   /* half the side of the square that it began with; 0 before that */
    double progress; /* the last update's, summed over the cells that it began with */
    double gained;   /* the sum of those */
} cover;

/* What one Rayleigh-Ritz step knows. */
typedef struct {
    selection wanted; /* if it is real, only the upper half plane is covered */
    double edge, reach;
    double tolerance, floor, ceiling; /* of a tie: relative to |z|, its least, and its most */
    double needed;                    /* see needed_gain */

    const factored_function *history;
    /* The active Ritz values. Their unit vectors have p with one root taken out, times `residuals`.
     */
    const linear_factor *roots;
    const double *residuals;
    int root_count;

    /* For an inverted basis: `residuals` are for a distance of 1 from the base, and nothing is seen
     * beyond the range. Otherwise the range is 0. */
    cplx base;
    double range;
    double log_scale; /* of the active roots, on top of the history's */

    const disc *blind; /* where rounding makes p meaningless */
    int64_t blind_count;
    const disc *ties; /* where a value was converged instead of being ruled out */
    int64_t tie_count;
} sighting;

/* Drops the cells that the sighting rules out, and splits those of which it might rule out a part.
 * The first call begins with the whole disc within its reach. */
rfks_status cover_update(cover *c, const sighting *seen, rfks_error *error);

/* What has been gained, against that and what the open cells still lack. */
double cover_share(const cover *c, double needed);

const cell *cover_cell_at(const cover *c, cplx z); /* or NULL */

static inline bool cover_contains(const cover *c, cplx z) {
    return cover_cell_at(c, z) != NULL;
}

/* The least |z| in the cell. */
static inline double cell_distance(const cell *c) {
    return fmax(0, cabs(c->center) - M_SQRT2 * c->half);
}

/* For a new random vector, with a new history. */
void cover_forget(cover *c);
rfks_status cover_copy(const cover *from, cover *to, rfks_error *error);
void cover_free(cover *c);

#endif
