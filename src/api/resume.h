#ifndef RFKS_API_RESUME_H
#define RFKS_API_RESUME_H

#include "model/options.h"
#include "model/result.h"

typedef rfks_status whole_solve(const rfks_matrix *, const rfks_options *, rfks_result *,
                                rfks_error *);

/* Runs a solve with the checkpoint that the options name: from it, if it is there, and into it. */
rfks_status solve_with_checkpoint(whole_solve *solve, const rfks_matrix *matrix,
                                  const rfks_options *o, rfks_result *result, rfks_error *error);

#endif
