#ifndef RFKS_CONDITION_H
#define RFKS_CONDITION_H

#include "prepare/given_problem.h"

/* Adds left eigenvectors and condition numbers to a converged result. */
rfks_status add_condition_numbers(given_problem *p, const rfks_matrix *matrix, rfks_result *result);

#endif
