/* Multigrid for the pressures, around an incomplete LU.
 *
 * Factors with no fill pass information a few cells on, but a pressure acts over the whole domain
 * at once. So one cycle on their Poisson matrix first estimates the pressures, and the factors
 * solve for what that leaves. A flow then takes as few steps as its velocities alone would. */
#ifndef RFKS_MULTIGRID_PRESSURE_H
#define RFKS_MULTIGRID_PRESSURE_H

#include "solve/linear.h"

/* *solver is the incomplete LU of a pencil, and is replaced by its wrapper if that has pressures.
 * The logarithms are as pressures_find takes them. Where no multigrid can be had, the wrapper does
 * nothing of its own. */
rfks_status pressure_wrap(const double *log_columns, const double *log_rows,
                          linear_solver **solver);

#endif
