/* The preconditioner of a stored problem: an incomplete LU, with multigrid for any pressures. */
#ifndef RFKS_PREPARE_PRECONDITIONER_H
#define RFKS_PREPARE_PRECONDITIONER_H

#include "prepare/given_problem.h"

/* As the result's `filter` has it. */
#define PRECONDITIONER_NAME "incomplete LU, FP32"

/* For a problem that was transformed for that method, and the back end of its working matrices. */
rfks_status preconditioner_family_create(given_problem *p, backend *be, linear_family **created);

#endif
