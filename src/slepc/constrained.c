#include "slepc/constrained.h"

#include "constraint/constraint.h"
#include "dense/dense.h"
#include "route/iterative.h"
#include "slepc/flow_backend.h"
#include "slepc/inspect.h"
#include "slepc/rows.h"

#define CHECKED(call) TRY(petsc_status(c->error, call, #call))

typedef struct {
    const constrained_attempt *given;
    rfks_error *error;
    petsc_flow flow;
    PetscInt rows; /* of the caller's, on this rank */
    working_problem problem;
    double *start, *factors;
    cplx *work; /* two of the caller's vectors, or one of those and one of the flow */
    backend *be;
} context;

/* The caller's unit vector for pair j. */
static rfks_status whole_vector(const context *c, const rfks_result *result, int j, cplx *x) {
    double norm;
    CHECKED(flow_to_caller(&c->flow, &AT(result->right, result->n, 0, j), x));
    CHECKED(rows_norm(PetscObjectComm((PetscObject)c->given->a), c->rows, x, &norm));
    for (PetscInt i = 0; i < c->rows; i++)
        x[i] /= norm;
    return RFKS_OK;
}

/* By the caller's matrices alone. The vectors stay the flow's, as the iteration may go on. */
static rfks_status judge(const working_problem *problem, rfks_result *result, verdict *found) {
    const context *c = problem->judge_context;
    const constrained_attempt *given = c->given;
    cplx *x = c->work, *r = x + c->rows;
    for (int j = 0; j < result->count; j++, result->matvecs++) {
        TRY(whole_vector(c, result, j, x));
        CHECKED(rows_apply_pencil(given->a, given->b, result_value(result, j), x, r,
                                  &result->masses[j]));
        CHECKED(rows_norm(PetscObjectComm((PetscObject)given->a), c->rows, r,
                          &result->values[j].residual));
    }
    judge_by_own_residuals(given->whole, result, found);
    return RFKS_OK;
}

static rfks_status return_vectors(const context *c, rfks_result *result) {
    rfks_status status = RFKS_OK;
    cplx *vectors;
    TRY(ALLOCATE(vectors, (int64_t)c->rows * result->count, c->error));
    for (int j = 0; j < result->count && status == RFKS_OK; j++)
        status = whole_vector(c, result, j, &AT(vectors, c->rows, 0, j));
    free(result->right);
    result->right = vectors;
    result->n = c->rows;
    return status;
}

/* Each gives one real vector, the sum of its two parts. */
static rfks_status take_start(context *c) {
    const working_problem *whole = c->given->whole;
    int64_t velocities = c->flow.velocities;
    cplx *own = c->work + c->rows;
    TRY(ALLOCATE(c->start, velocities * whole->start_count, c->error));
    for (int64_t j = 0; j < whole->start_count; j++) {
        for (int64_t i = 0; i < c->rows; i++)
            c->work[i] = scalar_get(whole->start, SCALAR_PLANES, j * c->rows + i);
        CHECKED(flow_from_caller(&c->flow, c->work, own));
        for (int64_t i = 0; i < velocities; i++)
            c->start[j * velocities + i] = creal(own[i]) + cimag(own[i]);
    }
    c->problem.start = c->start;
    c->problem.start_count = whole->start_count;
    return RFKS_OK;
}

static rfks_status describe(context *c) {
    working_problem *p = &c->problem;
    *p = (working_problem){.options = c->given->whole->options,
                           .started = c->given->whole->started,
                           .value_unit = 1,
                           .judge = judge,
                           .judge_context = c};
    CHECKED(inspect_matrix(c->flow.k, p, &c->factors));
    p->row_factors = NULL;
    if (c->flow.m) {
        Vec ones, sums;
        PetscScalar sum;
        PetscInt n;
        CHECKED(MatNorm(c->flow.m, NORM_INFINITY, &p->mass_norm));
        CHECKED(MatCreateVecs(c->flow.m, &ones, &sums));
        CHECKED(VecSet(ones, 1));
        CHECKED(MatMult(c->flow.m, ones, sums));
        CHECKED(VecSum(sums, &sum));
        CHECKED(VecGetSize(sums, &n));
        CHECKED(VecDestroy(&ones));
        CHECKED(VecDestroy(&sums));
        p->mass_typical = fmax(PetscRealPart(sum) / n, 1);
    }
    return take_start(c);
}

static rfks_status set_up(context *c) {
    const constrained_attempt *given = c->given;
    const char *objection;
    CHECKED(MatGetLocalSize(given->a, &c->rows, NULL));
    CHECKED(flow_find(given->a, given->b, given->live, &c->flow, &objection));
    if (objection)
        return FAIL(c->error, RFKS_ERROR_INPUT, "%s", objection);
    TRY(ALLOCATE(c->work, 2L * c->rows + c->flow.velocities + c->flow.pressures, c->error));
    TRY(describe(c));
    return flow_backend_create(&c->flow, given->example, c->problem.profile.norm, &c->be, c->error);
}

rfks_status solve_constrained(const constrained_attempt *given, const attempt *a,
                              rfks_result *result, ending *end, rfks_error *error) {
    context c = {.given = given, .error = error};
    rfks_error text;
    rfks_status status = set_up(&c);
    if (status == RFKS_ERROR_INPUT) {
        status = close_attempt(end, status, error);
    } else if (status == RFKS_OK) {
        constraint_describe(c.be, &text);
        NOTE(c.problem.options, result, "a saddle point, with %s", text.message);
        status = iterative_solve(c.be, &c.problem, a, NULL, result, end);
        if (status == RFKS_OK && end->outcome != OVER_BUDGET)
            status = return_vectors(&c, result);
    }
    backend_destroy(c.be);
    flow_free(&c.flow);
    PetscFree(c.factors);
    free(c.start);
    free(c.work);
    return status;
}
