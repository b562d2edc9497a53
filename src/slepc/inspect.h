/* What src/matrix learns from a stored matrix, learnt from a distributed one in a few reductions.
 */
#ifndef RFKS_INSPECT_H
#define RFKS_INSPECT_H

#include "model/working_problem.h"
#include "plan/situation.h"
#include "slepc/compat.h"

/* A new reference to m or to a copy of it whose whole rows can be read; NULL if there is none. */
PetscErrorCode inspect_rows(Mat m, Mat *readable);

/* The profile, but for the typical norm. */
PetscErrorCode inspect_entries(Mat a, matrix_profile *profile);

/* Fills in the problem's profile and row factors. *factors is to be released with PetscFree. */
PetscErrorCode inspect_matrix(Mat a, working_problem *problem, double **factors);

/* Adds what depends on B. *live is 1 on the unknowns that B reads, and 0 on the others.
 */
PetscErrorCode inspect_mass(Mat a, Mat b, working_problem *problem, Vec *live);

/* As perron_bound_holds, from |x|. */
PetscErrorCode inspect_perron(Mat a, const cplx *x, const perron_trial *trial, PetscBool *holds);

/* Adds what is known of a likely saddle point. `live` is that of inspect_mass. */
PetscErrorCode inspect_flow(Mat a, Mat b, Vec live, problem_shape *shape);

/* Whether no entry has an imaginary part. */
PetscErrorCode inspect_reality(Mat m, bool *real);

#endif
