/* The table of prices, in modelled nanoseconds. They only steer: an attempt that turns out to cost
 * more than its rival ends early. */
#ifndef RFKS_PLAN_PRICES_H
#define RFKS_PLAN_PRICES_H

#include "plan/situation.h"
#include "solve/pattern.h"

/* A factorisation for a proof or for polishing may take this, even where the solve needs none. */
#define CHEAP_FACTORS 1e9

/* Of all the eigenvalues by LAPACK; and whether that is within what the limit on a block allows. */
double lapack_price(const problem_shape *shape, bool by_qz);
bool lapack_fits(const problem_shape *shape, int64_t limit);

/* QZ cannot be stopped, so it may only run where it takes about a second. It does up to this order,
 * and is then preferred. */
enum { QZ_ORDER = 300 };
bool qz_fits(const problem_shape *shape);

/* Of k values by the rational method, with factors of this cost. Each solve is followed by work on
 * the basis that takes `step_time`. */
double lu_price(lu_cost cost, int k, double step_time);

/* That cost, where no analysis has told it: the least that any matrix has, and what PETSc's solvers
 * are taken to have. */
lu_cost least_lu_cost(double entries);
lu_cost petsc_lu_cost(double entries);

/* Of a likely saddle point, by its two methods. */
double constrained_price(const situation *s);
double saddle_lu_price(const situation *s);

/* Of the preconditioned iteration, with its search. */
double preconditioned_price(const situation *s);

/* How much less each method would take on a GPU, for a mesh with this many steps across it. That
 * may be negative. */
double gpu_saving_on_products(const situation *s, double steps_across);
double gpu_saving_on_lu(const situation *s, double steps_across);
double gpu_saving_on_constraints(const situation *s);
double gpu_saving_on_preconditioner(const situation *s);

#endif
