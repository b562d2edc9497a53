#include "slepc/run.h"

#include <fenv.h>

#include "dense/dense.h"
#include "prepare/noise.h"
#include "route/band.h"
#include "route/iterative.h"
#include "route/prices.h"
#include "route/warnings.h"
#include "slepc/constrained.h"
#include "slepc/host_backend.h"
#include "slepc/inspect.h"
#include "slepc/interior.h"
#include "slepc/ksp_solver.h"
#include "slepc/petsc_backend.h"

static rfks_status judge(const working_problem *problem, rfks_result *result, verdict *found) {
    const rfks_options *o = problem->options;
    const matrix_profile *profile = &problem->profile;
    int sign = o->which == WHICH_SR ? -1 : 1;
    PetscBool holds = PETSC_FALSE;
    if (result->count == 1 && (o->which == WHICH_LR || o->which == WHICH_SR) &&
        !options_have_threshold(o) && profile->off_diagonal == sign) {
        double value = sign * result->values[0].re;
        const perron_trial trial =
            perron_plan(sign, value, perron_slack(o, value, profile->typical_norm),
                        sign > 0 ? profile->right : -profile->left);
        if (inspect_perron(problem->judge_context, result->right, &trial, &holds))
            return RFKS_ERROR_DEVICE;
    }
    found->perron = holds;
    judge_by_own_residuals(problem, result, found);
    return RFKS_OK;
}

/* No analysis can price PETSc's solves, so they are used only where they are needed or asked for.
 */
static const char *reason_for_solves(const rfks_options *o, bool pencil, bool stored) {
    bool interior = o->which == WHICH_SM || o->which == WHICH_SI || o->band.given;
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

static rfks_status solve_whole(const petsc_problem *given, const ksp_solver *solver,
                               working_problem *problem, rfks_result *result, rfks_error *error) {
    rfks_status status;
    const rfks_options *o = given->options;
    bool stored = solver->a && (solver->b || !given->b);
    backend *be = NULL;
    int planes = SCALAR_PLANES;
    if (problem->needs_lu && (!stored || o->method != METHOD_RFKS || o->factorize == FACTORIZE_OFF))
        return FAIL(error, RFKS_ERROR_INPUT, "solves are needed, as %s; and they need %s",
                    problem->needs_lu,
                    stored ? "the method rfks, without factorize off" : "assembled matrices");
    if (solver->base.dimension == 0)
        return FAIL(error, RFKS_ERROR_INPUT, "B is zero, so there is no finite eigenvalue");
    TRY(petsc_status(error, choose_planes(solver, problem, &planes), "MatGetRow"));
    TRY_OR_CLEAN(problem->needs_lu
                     ? host_backend_create(given->a, given->b, solver->live, planes, &be, error)
                     : petsc_backend_create(given->a, given->b, &be, error));
    if (planes < SCALAR_PLANES)
        make_start_real(given, be->rows);
    if (!stored)
        TRY_OR_CLEAN(inspect_by_products(be, problem, result));
    status = iterative_solve(be, problem, result, NULL);
done:
    backend_destroy(be);
    return status;
}

/* As in route/route.c: a flow goes to the constrained filter if that is priced lower, or if there
 * may be no LU. attempt->live stays NULL otherwise. */
static PetscErrorCode consider_filter(const ksp_solver *solver, constrained_attempt *attempt) {
    const rfks_options *o = attempt->whole->options;
    bool may_factorize = o->factorize != FACTORIZE_OFF && o->method == METHOD_RFKS, real = true;
    bool interior = o->which == WHICH_SM || o->which == WHICH_SI || o->band.given;
    flow_shape shape;
    if (!solver->live || o->factorize == FACTORIZE_ON || cimag(o->sigma) != 0 ||
        (interior && may_factorize) || (SCALAR_PLANES == 2 && o->which >= WHICH_LI))
        return 0;
    for (int m = 0; m < 2 && real && SCALAR_PLANES == 2; m++)
        PetscCall(inspect_reality(m ? solver->b : solver->a, &real));
    if (!real)
        return 0;
    PetscCall(inspect_flow(solver->a, solver->b, solver->live, &shape));
    if (shape.levels == 0 || (may_factorize && constrained_price(shape, o->k) > lu_price(shape)))
        return 0;
    attempt->live = solver->live;
    attempt->lu_price = may_factorize ? lu_price(shape) : 0;
    return 0;
}

/* The rational method follows a filter that hands over, stagnates, or leaves the search undecided.
 */
static rfks_status make_attempts(const petsc_problem *given, const ksp_solver *solver,
                                 working_problem *problem, rfks_result *result, rfks_error *error) {
    constrained_attempt attempt = {solver->a, solver->b, .example = given->example,
                                   .whole = problem};
    handover next = {0};
    TRY(petsc_status(error, consider_filter(solver, &attempt), "MatMult"));
    if (!attempt.live)
        return solve_whole(given, solver, problem, result, error);
    TRY(solve_constrained(&attempt, result, &next, error));
    if (attempt.lu_price == 0 && next.to != NO_HANDOVER)
        return FAIL(
            error, RFKS_ERROR_INPUT,
            "without solves only the constrained filter is left, and it cannot serve, as %s",
            next.reason);
    if (attempt.lu_price == 0 || (next.to == NO_HANDOVER && result->stop != RFKS_STOP_STAGNATED &&
                                  !result_is_undecided(result, given->options->search)))
        return RFKS_OK;
    NOTE(given->options, result, "%s; next: a sparse LU",
         next.to != NO_HANDOVER ? next.reason : "the constrained filter fell short");
    return solve_whole(given, solver, problem, result, error);
}

/* `readable` are A and B in a form whose rows can be read, where there is one. */
static PetscErrorCode solve_interior(const petsc_problem *given, const Mat readable[2],
                                     rfks_result *result, rfks_error *error, rfks_status *status) {
    rfks_options own = *given->options, *o = &own;
    ksp_solver solver = {.a = readable[0], .b = readable[1], .example = given->example};
    bool stored = solver.a && (solver.b || !given->b);
    double *factors = NULL;
    PetscInt n;
    PetscCall(MatGetSize(given->a, &n, NULL));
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
    for (bool again = true; again;) {
        working_problem fresh = problem;
        again = false;
        *status = make_attempts(given, &solver, &fresh, result, error);
        if (*status == RFKS_OK)
            *status = band_settle(o, result, &again, error);
        problem = again ? problem : fresh;
    }
    if (*status == RFKS_OK)
        add_warnings(o, &problem.profile, &problem, result);
    PetscCall(ksp_solver_free(&solver));
    PetscCall(VecDestroy(&solver.live));
    return PetscFree(factors);
}

static PetscErrorCode solve_stored(const petsc_problem *given, const Mat readable[2],
                                   rfks_result *result, rfks_error *error, rfks_status *status) {
    petsc_interior in;
    rfks_options options = *given->options;
    PetscCall(interior_find(readable[0], readable[1], &options, error, &in));
    int64_t gone = in.peers.n - in.rows.kept;
    petsc_problem reduced = {in.a,     in.b,         given->example,
                             &options, given->start, given->start_count};
    options.k = (int)MIN(options.k, in.rows.kept);
    interior_restrict(&in, given->start, given->start_count);
    if (gone > 0)
        NOTE(&options, result, "%lld boundary rows are left out", (long long)gone);
    if (in.rows.kept == 0)
        *status = result_make_empty(result, in.own[0].n, EVIDENCE_DENSE, error);
    else
        PetscCall(solve_interior(gone > 0 ? &reduced : given, (Mat[]){in.a, in.b}, result, error,
                                 status));
    if (*status == RFKS_OK && gone > 0)
        *status = boundary_restore(&in.rows, result);
    if (*status == RFKS_OK)
        boundary_warn(&in.rows, result);
    return interior_free(&in);
}

/* The solver computes with infinities on purpose, which -fp_trap would not let it. */
PetscErrorCode petsc_solve(const petsc_problem *given, rfks_result *result) {
    rfks_error error = {"a PETSc call failed"};
    rfks_status status = RFKS_OK;
    Mat readable[2] = {NULL, NULL};
    PetscCall(inspect_rows(given->a, &readable[0]));
    if (given->b)
        PetscCall(inspect_rows(given->b, &readable[1]));
    bool stored = readable[0] && (readable[1] || !given->b);
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
    blas_serial_begin();
    PetscErrorCode code =
        (stored ? solve_stored : solve_interior)(given, readable, result, &error, &status);
    blas_serial_end();
    feclearexcept(FE_ALL_EXCEPT);
    PetscCall(PetscFPTrapPop());
    PetscCall(code);
    PetscCall(MatDestroy(&readable[0]));
    PetscCall(MatDestroy(&readable[1]));
    PetscCheck(status == RFKS_OK, PetscObjectComm((PetscObject)given->a), PETSC_ERR_LIB, "rfks: %s",
               error.message);
    return 0;
}
