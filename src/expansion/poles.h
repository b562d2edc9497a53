/* Choosing the poles of the rational expansion, and solving with them. */
#ifndef RFKS_POLES_H
#define RFKS_POLES_H

#include "expansion/state.h"

/* Where no eigenvalue is known yet. */
cplx first_base(const solver *s);

/* The weight of a structure's velocities that suits eigenvalues of this size. A basis that is to
 * see more than the values near those does better with none, unless the structure is stiff. */
double velocity_weight(const solver *s, double size, bool near_only);

/* The distance from the base to the nearest eigenvalue or, for a non-normal T, less. */
double base_clearance(const subspace *v);

/* The error of T relative to its norm; and how many times a pole's clearance the evidence reaches.
 */
double relative_noise(const solver *s);
double relative_range(const solver *s);

static inline double base_range(const solver *s) {
    return relative_range(s) * base_clearance(&s->space);
}

/* What the errors in H amount to near this eigenvalue of the problem. */
double inverted_noise(const solver *s, cplx value);

/* How many solves, with their work on the basis, cost as much as factorising at this pole. */
double pole_price(const solver *s, cplx pole);

/* A pole that resolves the spectrum within `extent` of z, judging by the active Ritz values. */
cplx pole_for(const solver *s, cplx z, double extent);

/* The damping for each solve with this pole that an eigenvalue at z would gain on the rest. */
double pole_rate(const solver *s, cplx pole, cplx z);

/* Away from the spectrum, along the real axis if that is symmetric. */
cplx step_outward(const subspace *v, cplx z, double distance);

/* Factorises at *pole. If that is an eigenvalue, it moves the pole. */
rfks_status set_pole(solver *s, pole_slot slot, cplx *pole);

/* The same for a moving pole that may be too far out. That draws the horizon in. */
rfks_status set_far_pole(solver *s, cplx *pole);

/* Timed and counted; see shifted_apply. */
rfks_status solve_shifted(solver *s, pole_slot slot, column_set x, int to, bool whole);

/* Replaces the guessed horizon by a measured one, if it can. That takes the factors in the slot,
 * and the RESIDUAL columns. */
rfks_status measure_horizon(solver *s, pole_slot slot);

/* While the horizon is not known: whether a value is so large that it could be an infinite one
 * which rounding has moved. */
bool may_be_infinite(const solver *s, cplx value);
/* Draws the horizon in, so that it and its like are ignored. */
void take_as_infinite(solver *s, cplx value);

#endif
