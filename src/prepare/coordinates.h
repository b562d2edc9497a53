#ifndef RFKS_COORDINATES_H
#define RFKS_COORDINATES_H

#include "prepare/given_problem.h"

/* The caller's start vectors as working columns. `p` may describe a product, with no transform. */
rfks_status given_set_start(given_problem *p, const cplx *vectors, int64_t count);

/* A right vector of the caller's, as a unit one in the working coordinates. */
void given_to_working(const given_problem *p, const cplx *from, cplx *to);

/* The other way, in place. The largest entry becomes real and positive. `work` is as long as x. */
void given_from_working(const given_problem *p, cplx *x, cplx *work, rfks_side side);

/* |A x - value B x| and |B x| by the caller's matrices; and what the stopping rule allows of the
 * first. */
void given_residual(const given_problem *p, cplx *x, cplx value, double *residual, double *mass);
double given_bound(const given_problem *p, const rfks_result *result, cplx value, double mass);

/* The judge of a working_problem whose judge_context is a given_problem. */
rfks_status given_judge(const working_problem *problem, rfks_result *result, verdict *found);

#endif
