/* Coordinates for a stiff structure, whose slow modes lie far below the frequency of its elements.
 *
 * Balancing weighs velocities against positions as the fastest modes do. A slow mode and its
 * conjugate then have nearly the same vector, and rounding in a Krylov basis cannot tell them
 * apart. So the slow modes are measured, and the velocities are weighed as they are in those. */
#ifndef RFKS_PREPARE_SLOW_MODES_H
#define RFKS_PREPARE_SLOW_MODES_H

#include "prepare/given_problem.h"

/* If the working problem is a stiff structure, this rescales its velocities, sets its `slow_scale`
 * and makes the solves of its LU exact. */
rfks_status weigh_slow_modes(given_problem *p, rfks_result *result);

#endif
