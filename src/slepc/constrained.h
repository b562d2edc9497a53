/* One attempt by the constrained filter, on PETSc's matrices. */
#ifndef RFKS_SLEPC_CONSTRAINED_H
#define RFKS_SLEPC_CONSTRAINED_H

#include <petscksp.h>

#include "model/working_problem.h"

typedef struct {
    Mat a, b;
    Vec live;                     /* see inspect_mass */
    KSP example;                  /* see flow_backend_create */
    const working_problem *whole; /* of A and B; its start vectors have PETSc's scalars */
    double lu_price;              /* at which it hands over; 0 for never */
} constrained_attempt;

/* Unless it hands over, the result has the caller's rows. A pencil that does not suit is handed
 * over with its reason in `error`. */
rfks_status solve_constrained(const constrained_attempt *attempt, rfks_result *result,
                              handover *next, rfks_error *error);

#endif
