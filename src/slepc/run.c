#include "slepc/run.h"

#include <fenv.h>

#include "dense/dense.h"
#include "prepare/noise.h"
#include "route/band.h"
#include "route/follow.h"
#include "route/iterative.h"
#include "route/warnings.h"
#include "slepc/constrained.h"
#include "slepc/fused_backend.h"
#include "slepc/host_backend.h"
#include "slepc/inspect.h"
#include "slepc/interior.h"
#include "slepc/ksp_solver.h"
#include "slepc/petsc_backend.h"
#include "slepc/preconditioner.h"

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

typedef struct {
    const petsc_problem *given;
    Mat a, b; /* in a form whose rows can be read; NULL where there is none */
    Vec live; /* see inspect_mass; NULL without B */
    bool stored;
    bool real; /* so is the pencil, and real vectors serve the question */
    working_problem problem;
    rfks_result *result;
    rfks_error *error;
} route;

/* A real pencil's spectrum is symmetric, so with real vectors half of the edge needs no poles. With
 * complex scalars SLEPc tells the two half planes apart by the sign of the imaginary part. */
static PetscErrorCode check_reality(route *r) {
    const rfks_options *o = r->given->options;
    bool symmetric_question = cimag(o->sigma) == 0 && o->which < WHICH_LI;
    r->real = (r->stored && symmetric_question) || SCALAR_PLANES == 1;
    for (int m = 0; m < (r->b ? 2 : 1) && r->real && SCALAR_PLANES == 2; m++)
        PetscCall(inspect_reality(m ? r->b : r->a, &r->real));
    return 0;
}

/* The rational method begins from the sum of the start vectors, so their two parts may be added. */
static void make_start_real(const petsc_problem *given, int64_t rows) {
    for (int64_t i = 0; i < rows * given->start_count; i++)
        ((double *)given->start)[i] =
            PetscRealPart(given->start[i]) + PetscImaginaryPart(given->start[i]);
}

/* A matrix on a GPU is left to PETSc's own products there. */
static bool is_on_host(Mat a) {
    PetscBool plain = PETSC_FALSE;
    return !PetscObjectTypeCompareAny((PetscObject)a, &plain, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ,
                                      MATMPIBAIJ, "") &&
           plain;
}

static rfks_status solve_whole(route *r, const attempt *a, ending *end) {
    rfks_status status;
    const petsc_problem *given = r->given;
    backend *be = NULL;
    linear_family *family = NULL;
    if (r->problem.dimension == 0)
        return FAIL(r->error, RFKS_ERROR_INPUT, "B is zero, so there is no finite eigenvalue");
    if (a->method == BY_LU) {
        TRY_OR_CLEAN(
            host_backend_create(given->a, given->b, r->live, r->real ? 1 : 2, &be, r->error));
        TRY_OR_CLEAN(ksp_family_create(be, r->a, r->b, given->example, &family));
    } else if (a->method == BY_PRECONDITIONER) {
        TRY_OR_CLEAN(host_backend_create(given->a, given->b, NULL, 1, &be, r->error));
        TRY_OR_CLEAN(
            pc_family_create(be, r->a, r->b, given->example, r->problem.typical_ratio, &family));
    } else if (r->stored && !given->b && is_on_host(r->a)) {
        TRY_OR_CLEAN(fused_backend_create(r->a, r->real ? 1 : 2, &be, r->error));
    } else {
        TRY_OR_CLEAN(petsc_backend_create(given->a, given->b, &be, r->error));
    }
    if (be->planes < SCALAR_PLANES)
        make_start_real(given, be->rows);
    if (!r->stored)
        TRY_OR_CLEAN(inspect_by_products(be, &r->problem, r->result));
    status = iterative_solve(be, &r->problem, a, family, r->result, end);
done:
    if (family)
        family->destroy(family);
    backend_destroy(be);
    return status;
}

static rfks_status run_attempt(void *context, const attempt *a, ending *end) {
    route *r = context;
    const constrained_attempt flow = {r->a, r->b, r->live, r->given->example, &r->problem};
    return a->method == BY_CONSTRAINTS ? solve_constrained(&flow, a, r->result, end, r->error)
                                       : solve_whole(r, a, end);
}

static rfks_status make_attempts(route *r, const situation *s) {
    history h;
    bool refused;
    TRY(follow_plan(s, run_attempt, r, r->result, &h, &refused));
    if (refused && is_closed(&h, BY_PRECONDITIONER)) {
        list_closed_ways(&h, r->error);
        return RFKS_ERROR_INPUT;
    }
    if (refused && is_closed(&h, BY_CONSTRAINTS))
        return FAIL(
            r->error, RFKS_ERROR_INPUT,
            "without solves only the constrained filter is left, and it cannot serve, as %s",
            h.latest[BY_CONSTRAINTS].cause.message);
    return refused
               ? FAIL(r->error, RFKS_ERROR_INPUT, "solves are needed, as %s; and they need %s",
                      plan_next(s, &h).reason,
                      r->stored ? "the method rfks, without factorize off" : "assembled matrices")
               : RFKS_OK;
}

/* `readable` are A and B in a form whose rows can be read, where there is one. */
static PetscErrorCode solve_interior(const petsc_problem *given, const Mat readable[2],
                                     rfks_result *result, rfks_error *error, rfks_status *status) {
    rfks_options own = *given->options, *o = &own;
    bool stored = readable[0] && (readable[1] || !given->b);
    route r = {given, readable[0], readable[1], .stored = stored, .result = result, .error = error};
    double *factors = NULL;
    PetscInt n;
    PetscCall(MatGetSize(given->a, &n, NULL));
    working_problem problem = {.options = o,
                               .dimension = n,
                               .value_unit = 1,
                               .start = (const double *)given->start,
                               .start_count = given->start_count,
                               .started = clock_seconds(),
                               .judge = given->b ? NULL : judge,
                               .judge_context = r.a};
    situation s = {
        o, {n, .pencil = given->b != NULL}, 1, .solves = stored ? FOREIGN_SOLVES : NO_SOLVES};
    if (given->b && o->factorize != FACTORIZE_ON) /* PETSc's back end has no filter for it */
        s.shape.needs_solves = "the problem is a generalised one";
    PetscCall(check_reality(&r));
    s.shape.planes = r.real ? 1 : 2;
    s.has_preconditioner = stored;
    if (stored)
        PetscCall(inspect_matrix(r.a, &problem, &factors));
    if (stored && given->b)
        PetscCall(inspect_mass(r.a, r.b, &problem, &r.live));
    if (r.live && r.real)
        PetscCall(inspect_flow(r.a, r.b, r.live, &s.shape));
    for (bool again = true; again;) {
        r.problem = problem;
        again = false;
        *status = make_attempts(&r, &s);
        if (*status == RFKS_OK)
            *status = band_settle(o, result, &again, error);
    }
    if (*status == RFKS_OK)
        add_warnings(o, &r.problem.profile, &r.problem, result);
    PetscCall(VecDestroy(&r.live));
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
        boundary_warn(&in.rows, &options, result);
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
