/* The iterative methods, on any back end. */
#ifndef RFKS_SOLVER_H
#define RFKS_SOLVER_H

#include "matrix/structure.h"
#include "solver/options.h"
#include "solver/result.h"

typedef struct backend backend;

/* The c of the stopping rule |A x - lambda x| <= max(tol |lambda|, c eps |A|_1). */
#define FLOOR_FACTOR 50

typedef struct {
    double excess; /* the largest ratio of a residual to what the stopping rule allows */
    double doubt;  /* by how much a smaller residual could, and should, cut an error estimate */
    bool perron;   /* the Perron argument shows that the value is the rightmost */
} verdict;

typedef struct eigenproblem {
    const rfks_options *options; /* resolved; its start vectors are not used */
    matrix_profile profile;      /* of the back end's A, as far as it is known */
    const double *row_factors;   /* see stiff_row_factors */
    double typical_factor;
    double mass_norm, mass_typical; /* the 1-norm of B, and x^H B x for a smooth unit x */
    double value_unit;              /* the caller's eigenvalues are ours times this */
    const double *start;            /* columns in the back end's scalar type */
    int start_count;
    double started; /* by clock_seconds */

    /* Turns the result into the caller's coordinates and measures it there; `gap` estimates the
     * distance to the next eigenvalue. If NULL, the back end's operator is the caller's. */
    rfks_status (*judge)(const struct eigenproblem *, rfks_result *, double gap, verdict *);
    void *judge_context;
} eigenproblem;

/* Fills in the pairs, stop and evidence of the result, and adds to its counts and times. */
rfks_status solver_run(backend *be, const eigenproblem *problem, rfks_result *result);

/* Applies the stopping rule to the residuals that the back end measured. */
void judge_by_own_residuals(const eigenproblem *problem, rfks_result *result, verdict *found);

/* The residual that the stopping rule allows; `scale` is |lambda|, or |lambda B x|. */
double stopping_bound(const rfks_options *options, const rfks_result *result, double scale,
                      double norm);

/* The largest error estimate that passes without a warning, for a value of this size. */
double trusted_error(const rfks_options *options, double size, double value_scale);

/* Adds the warnings that a finished result deserves. `profile` is that of the caller's matrix. */
void solver_add_warnings(const rfks_options *options, const matrix_profile *profile,
                         double value_scale, rfks_result *result);

#endif
