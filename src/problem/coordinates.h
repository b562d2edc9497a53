#ifndef RFKS_COORDINATES_H
#define RFKS_COORDINATES_H

#include "problem/prepared.h"

/* The caller's start vectors as working columns. `p` may describe a product, with no transform. */
rfks_status prepared_set_start(prepared *p, const cplx *vectors, int64_t count);

/* The judge of an eigenproblem whose judge_context is a `prepared`. */
rfks_status prepared_judge(const eigenproblem *problem, rfks_result *result, double gap,
                           verdict *found);

#endif
