/* One attempt by the constrained filter, on PETSc's matrices. */
#ifndef RFKS_SLEPC_CONSTRAINED_H
#define RFKS_SLEPC_CONSTRAINED_H

#include <petscksp.h>

#include "model/working_problem.h"
#include "plan/plan.h"

typedef struct {
    Mat a, b;
    Vec live;                     /* see inspect_mass */
    KSP example;                  /* see flow_backend_create */
    const working_problem *whole; /* of A and B; its start vectors have PETSc's scalars */
} constrained_attempt;

/* Unless it ends early, the result has the caller's rows. */
rfks_status solve_constrained(const constrained_attempt *given, const attempt *a,
                              rfks_result *result, ending *end, rfks_error *error);

#endif
