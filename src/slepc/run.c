#include "slepc/run.h"

#include <fenv.h>

#include "dense/dense.h"
#include "prepare/noise.h"
#include "route/iterative.h"
#include "route/warnings.h"
#include "slepc/host_backend.h"
#include "slepc/inspect.h"
#include "slepc/ksp_solver.h"
#include "slepc/petsc_backend.h"

static rfks_status judge(const working_problem *problem, rfks_result *result, double gap,
                         verdict *found) {
    const rfks_options *o = problem->options;
    int sign = o->which == WHICH_SR ? -1 : 1;
    PetscBool holds = PETSC_FALSE;
    (void)gap;
    /* Irreducibility is dear to establish here, so the bound itself must be tight. */
    if (result->count == 1 && (o->which == WHICH_LR || o->which == WHICH_SR) &&
        !options_have_threshold(o) && problem->profile.off_diagonal == sign &&
        inspect_perron(problem->judge_context, result->right, result->values[0].re, sign,
                       trusted_error(o, fabs(result->values[0].re), problem->profile.typical_norm),
                       &holds))
        return RFKS_ERROR_DEVICE;
    found->perron = holds;
    judge_by_own_residuals(problem, result, found);
    return RFKS_OK;
}

/* No analysis can price PETSc's solves, so they are used only where they are needed or asked for.
 */
static const char *reason_for_solves(const rfks_options *o, bool pencil, bool stored) {
    bool interior = o->which == WHICH_SM || o->which == WHICH_SI;
    return o->factorize == FACTORIZE_ON ? "it was asked for"
           : pencil                     ? "the problem is a generalised one"
           : interior && stored && o->method == METHOD_RFKS && o->factorize != FACTORIZE_OFF
               ? "the wanted values are interior"
               : NULL;
}

/* A real pencil's spectrum is symmetric, so with real vectors half of the edge needs no poles. With
 * complex scalars SLEPc tells the two half planes apart by the sign of the imaginary part. */
static PetscErrorCode choose_planes(const ksp_solver *solver, const working_problem *problem,
                                    int *planes) {
    const rfks_options *o = problem->options;
    bool real = cimag(o->sigma) == 0 && o->which != WHICH_LI && o->which != WHICH_SI &&
                problem->needs_lu && SCALAR_PLANES == 2;
    if (real)
        PetscCall(inspect_reality(solver->a, &real));
    if (real && solver->b)
        PetscCall(inspect_reality(solver->b, &real));
    *planes = real ? 1 : SCALAR_PLANES;
    return 0;
}

/* The rational method begins from the sum of the start vectors, so their two parts may be added. */
static void make_start_real(const petsc_problem *given, int64_t rows) {
    for (int64_t i = 0; i < rows * given->start_count; i++)
        ((double *)given->start)[i] =
            PetscRealPart(given->start[i]) + PetscImaginaryPart(given->start[i]);
}

/* The solver computes with infinities on purpose, which -fp_trap would not let it. */
static PetscErrorCode iterate(const petsc_problem *given, const ksp_solver *solver, bool stored,
                              working_problem *problem, rfks_result *result, rfks_error *error,
                              rfks_status *status) {
    backend *be = NULL;
    int planes = SCALAR_PLANES;
    PetscCall(choose_planes(solver, problem, &planes));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
    blas_serial_begin();
    *status = problem->needs_lu
                  ? host_backend_create(given->a, given->b, solver->live, planes, &be, error)
                  : petsc_backend_create(given->a, given->b, &be, error);
    if (*status == RFKS_OK && planes < SCALAR_PLANES)
        make_start_real(given, be->rows);
    if (*status == RFKS_OK && !stored)
        *status = inspect_by_products(be, problem, result);
    if (*status == RFKS_OK)
        *status = iterative_solve(be, problem, result, NULL);
    if (*status == RFKS_OK)
        add_warnings(given->options, &problem->profile, problem, result);
    blas_serial_end();
    backend_destroy(be);
    feclearexcept(FE_ALL_EXCEPT);
    return PetscFPTrapPop();
}

PetscErrorCode petsc_solve(const petsc_problem *given, rfks_result *result) {
    MPI_Comm comm = PetscObjectComm((PetscObject)given->a);
    const rfks_options *o = given->options;
    rfks_error error = {"a PETSc call failed"};
    rfks_status status = RFKS_OK;
    ksp_solver solver = {.example = given->example};
    double *factors = NULL;
    PetscInt n;
    PetscCall(MatGetSize(given->a, &n, NULL));
    PetscCall(inspect_rows(given->a, &solver.a));
    if (given->b)
        PetscCall(inspect_rows(given->b, &solver.b));
    bool stored = solver.a && (solver.b || !given->b);
    working_problem problem = {.options = o,
                               .value_unit = 1,
                               .needs_lu = reason_for_solves(o, given->b != NULL, stored),
                               .start = (const double *)given->start,
                               .start_count = given->start_count,
                               .started = clock_seconds(),
                               .judge = given->b ? NULL : judge,
                               .judge_context = solver.a};
    int64_t dimension = n;
    if (stored)
        PetscCall(inspect_matrix(solver.a, &problem, &factors));
    if (stored && given->b)
        PetscCall(inspect_mass(solver.a, solver.b, &problem, &solver.live, &dimension));
    ksp_solver_init(&solver, dimension);
    problem.shifted = problem.needs_lu ? &solver.base : NULL;
    if (problem.needs_lu && (!stored || o->method != METHOD_RFKS || o->factorize == FACTORIZE_OFF))
        status = FAIL(&error, RFKS_ERROR_INPUT, "solves are needed, as %s; and they need %s",
                      problem.needs_lu,
                      stored ? "the method rfks, without factorize off" : "assembled matrices");
    else if (dimension == 0)
        status = FAIL(&error, RFKS_ERROR_INPUT, "B is zero, so there is no finite eigenvalue");
    else
        PetscCall(iterate(given, &solver, stored, &problem, result, &error, &status));
    PetscCall(ksp_solver_free(&solver));
    PetscCall(VecDestroy(&solver.live));
    PetscCall(MatDestroy(&solver.a));
    PetscCall(MatDestroy(&solver.b));
    PetscCall(PetscFree(factors));
    PetscCheck(status == RFKS_OK, comm, PETSC_ERR_LIB, "rfks: %s", error.message);
    return 0;
}
