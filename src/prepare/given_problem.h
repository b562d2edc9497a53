/* A stored problem in the form that solves best, and the way back to the caller's. */
#ifndef RFKS_GIVEN_PROBLEM_H
#define RFKS_GIVEN_PROBLEM_H

#include "factor/lu.h"
#include "matrix/links.h"
#include "matrix/node_graph.h"
#include "model/working_problem.h"
#include "plan/plan.h"

/* The working matrices are P L A R P^T / unit and P L B R P^T, for a permutation P and diagonal L
 * and R. Balancing has L = R^-1; a definite mass matrix has L = R, which gives it a unit diagonal.
 */
typedef struct {
    const csr *user_a, *user_b; /* user_b may be NULL */
    matrix_profile user_profile;
    double user_mass_norm;
    components blocks;     /* of the caller's A */
    rfks_error mass_fault; /* why B is not definite, or empty */
    links links;           /* of a pencil; looked for when it is first factorised */
    problem_shape shape;
    rfks_error *error;

    rfks_matrix a, b; /* a shares the caller's arrays unless `copied` */
    bool copied;
    int32_t *order;    /* or NULL */
    double *log_scale; /* of R, in the caller's order; or NULL */
    double *log_rows;  /* of L, for a pencil */
    node_plan nodes;   /* of that order, for an incomplete LU */
    bool *velocities;  /* in the working order; or NULL */
    double *row_factors, *start;
    double *pins;     /* added to the diagonal of the working A, in the caller's order; or NULL */
    saddle saddle;    /* all zero until it is looked for, and if there is none */
    bool constrained; /* the working problem is its K and M, whose arrays it lends */
    sparse_lu lu;     /* of the working matrices */
    linear_family *solvers; /* for polishing and left vectors, so with an adjoint; or NULL */
    backend *be;            /* on which an attempt is running, or NULL */
    working_problem working;
} given_problem;

static inline int64_t user_row(const given_problem *p, int64_t i) {
    return p->order ? p->order[i] : i;
}

/* Looks the caller's matrices over. They must outlive `p`. */
rfks_status given_open(given_problem *p, const csr *a, const csr *b, const rfks_options *options,
                       double started, rfks_error *error);

/* Builds the working problem for an attempt, replacing any earlier one. */
rfks_status given_transform(given_problem *p, const attempt *a);
/* Tells the working problem the sizes of its definite B. */
rfks_status given_describe_mass(given_problem *p);

/* Sets `saddle`, unless that is done. Fails with RFKS_ERROR_INPUT, and says why, if there is none.
 */
rfks_status given_find_saddle(given_problem *p);

/* The same as given_transform, for a saddle point that has been found: only its velocities are
 * unknowns. */
rfks_status given_constrain(given_problem *p);
void given_free(given_problem *p);

#endif
