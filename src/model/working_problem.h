/* The problem as the iterative methods see it, on any back end, and the rule that judges them. */
#ifndef RFKS_WORKING_PROBLEM_H
#define RFKS_WORKING_PROBLEM_H

#include "constraint/saddle.h"
#include "factor/radius.h"
#include "matrix/structure.h"
#include "model/options.h"
#include "model/result.h"

/* The c of the stopping rule |A x - lambda x| <= max(tol |lambda|, c eps |A|_1). */
#define FLOOR_FACTOR 50

/* Noise counts as this many rounding levels, so that the rule allows a few times the noise: a
 * residual has that of the basis, and that of the product which measures it. */
#define NOISE_LEVELS 6

typedef struct {
    double excess; /* the largest ratio of a residual to what the stopping rule allows */
    double doubt;  /* by how much a smaller residual could, and should, cut an error estimate */
    double gap;    /* from the edge to the nearest other value that is known; 0 if none is */
    bool perron;   /* the Perron argument shows that the value is the rightmost */
    /* The basis has converged to a false value before, so it may understate any condition number.
     */
    bool misled;
} verdict;

typedef struct working_problem {
    const rfks_options *options; /* resolved; its start vectors are not used */
    matrix_profile profile;      /* of the back end's A, as far as it is known */
    const double *row_factors;   /* see stiff_row_factors */
    double typical_factor;
    double mass_norm, mass_typical; /* the 1-norm of B, and x^H B x for a smooth unit x */
    double typical_ratio,
        largest_ratio; /* the median and the largest of the row sums of A over B's */
    /* Of a system of second order: the root of a typical stiffness over its mass; and, if its slow
     * modes are far below that, their size. Else 0. */
    double frequency, slow_scale;
    /* Which unknowns are velocities, or NULL; and the size of a mode in which they are as large as
     * its positions. */
    const bool *velocities;
    double matched_size;
    /* How many unknowns B reads; and the same if they come first, or else 0. */
    int64_t dimension, live_rows;
    const saddle *saddle; /* if the back end has only its K and M; else NULL */
    const csr *diffusion; /* A, if it is like that; else NULL */
    double value_unit;    /* the caller's eigenvalues are ours times this */
    const double *start;  /* columns in the back end's scalar type */
    int start_count;
    double started; /* by clock_seconds */

    /* Turns the result into the caller's coordinates and measures it there. If NULL, the back end's
     * operator is the caller's. */
    rfks_status (*judge)(const struct working_problem *, rfks_result *, verdict *);
    /* Improves the judged pairs that fall short, if a factorisation takes no more than `budget`
     * modelled nanoseconds. May be NULL. */
    rfks_status (*polish)(const struct working_problem *, rfks_result *, double budget, verdict *);
    /* Bounds the finite eigenvalues by other means than solves, if it can. May be NULL. */
    rfks_status (*bound_radius)(const struct working_problem *, spectral_radius *);
    /* Whether the judged values tie with many, and nothing can lie beyond them. May be NULL. */
    bool (*prove_tie)(const struct working_problem *, bool may_factorize, rfks_result *);
    void *judge_context;
} working_problem;

/* The selection and the threshold of the options, in the problem's unit. */
static inline selection problem_selection(const working_problem *problem, bool real) {
    selection wanted = options_selection(problem->options, real);
    wanted.center /= problem->value_unit;
    wanted.band.low /= problem->value_unit;
    wanted.band.high /= problem->value_unit;
    return wanted;
}

static inline double problem_threshold(const working_problem *problem) {
    return problem->options->right_of / problem->value_unit;
}

/* The norm of A; for one that cannot be looked into, the largest |A v| that was seen. */
static inline double problem_norm(const working_problem *problem, double norm_seen) {
    return problem->profile.norm > 0 ? problem->profile.norm : norm_seen;
}

static inline bool problem_is_opaque(const working_problem *problem) {
    return problem->profile.norm == 0;
}

/* The size of a typical eigenvalue, against which one is taken to be zero. */
static inline double problem_value_scale(const working_problem *problem, double norm_seen) {
    if (problem_is_opaque(problem))
        return norm_seen;
    if (problem->slow_scale > 0)
        return problem->slow_scale;
    double norm = problem->profile.typical_norm;
    return problem->typical_ratio > 0 ? fmin(norm, problem->typical_ratio) : norm;
}

/* The same, against which a pole is placed beside a value that is nearly zero. */
static inline double problem_pole_scale(const working_problem *problem) {
    return problem->slow_scale > 0 ? problem->slow_scale : problem->typical_ratio;
}

/* How far rounding in the entries of a structure may move an eigenvalue at z; else 0. */
double stiffness_blur(const working_problem *problem, cplx z);

/* The residual that the stopping rule allows; `scale` is |lambda|, or |lambda B x|. */
double stopping_bound(const rfks_options *options, const rfks_result *result, double scale,
                      double norm);

/* The largest error estimate that passes without a warning, for a value of this size. */
double trusted_error(const rfks_options *options, double size, double value_scale);
/* How far beyond a value the bound of Perron's argument may lie, for a matrix of this norm.
 * Whatever it lets through ties with the value. */
double perron_slack(const rfks_options *options, double value, double norm);
/* The error that noisy products alone account for. */
double noise_error(double noise, double size);

/* Applies the stopping rule to the residuals that the back end measured, and turns the values into
 * the caller's unit. */
void judge_by_own_residuals(const working_problem *problem, rfks_result *result, verdict *found);

#endif
