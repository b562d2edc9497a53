/* The dense path: all the eigenvalues, by LAPACK. */
#ifndef RFKS_LAPACK_LAPACK_H
#define RFKS_LAPACK_LAPACK_H

#include "prepare/given_problem.h"

/* Solves the working problem, and judges the pairs by the caller's matrices. */
rfks_status dense_solve(given_problem *p, rfks_result *result, ending *end);

#endif
