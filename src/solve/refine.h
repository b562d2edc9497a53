/* Iterative refinement, and the error of a solve, which one round of it shows. */
#ifndef RFKS_SOLVE_REFINE_H
#define RFKS_SOLVE_REFINE_H

#include "solve/linear.h"

/* Threshold pivoting can be unstable. Factors whose solves have a larger backward error than this
 * need refinement. */
#define STABLE_ERROR 1e-12
/* Up to this, rounding in FP64 explains it. */
#define ROUNDING_ERROR 1e-14

/* One round: x += M^-1 (b - M x), whose negative is left in work[1]. A NULL b is zero, and M need
 * then not be square. */
rfks_status refine_once(linear_solver *s, solve_request q, const void *b, void *x,
                        void *const work[2], solve_report *report);

/* Wraps a solver that has `entries`. The first solve at each shift is watched, and refined until
 * its backward error meets the request. The later ones take as many rounds unwatched, so that a GPU
 * never waits, and report the error of the first.
 *
 * If the inner solver `rounds_factors` at first, each shift is tried so, on a random vector. Once
 * refinement fails to make that as good as FP64, this shift and the later ones are not rounded. */
rfks_status with_refinement(linear_solver *inner, linear_solver **created);

/* A solve with such factors usually takes this many passes over them. */
enum { FP32_PASSES = 3 };

/* Their cost, if a factorisation and a pass take these shares of the time in FP64. */
lu_cost cost_in_fp32(lu_cost exact, double factor_share, double pass_share, double product_time);

/* Solves with a random right-hand side, which is left with its solution in `staged`. */
rfks_status solve_at_random(linear_solver *s, double accuracy, solve_report *report);

/* The relative error of such a solve. It is near 1 for a singular matrix, whose zero pivot rounding
 * has hidden, and infinite if the solve fails. */
rfks_status measure_error(linear_solver *s, double *error);

/* Whether that error is below `limit` at this shift, by a solver that is then freed. */
rfks_status is_regular_at(linear_family *family, cplx shift, double limit, bool *regular);

#endif
