#include "slepc/flow_backend.h"

#include <petsc/private/petscimpl.h>

#include "constraint/constraint.h"
#include "slepc/grids.h"
#include "slepc/host_backend.h"
#include "slepc/rows.h"

/* A constant pressure is free if its gradient is below this share of the norm. */
static const double FREE_PRESSURE = 1e-12;
/* Chebyshev's iteration needs a cycle that is linear and symmetric, to within this share. */
static const double SYMMETRY = 1e-8;
static const double CYCLE_PRODUCTS = 8; /* what a cycle costs, in products on the finest grid */

enum { STIFFNESS, MASS, DIVERGENCE, GRADIENT, POISSON, MATRICES };

typedef struct {
    backend_table table;
    const backend_table *host;
    sparse_table sparse;
    distributed_saddle saddle;
    Mat matrices[MATRICES];
    spread_matrix *held; /* all of them, as a list */
    borrowed_cycle cycles[2];
    /* PETSc's own cycle, and what that needs. */
    linear_solver cycle;
    KSP ksp;
    Vec in, out;
    const void *poisson;
} flow_backend;

static flow_backend *self(backend *be) {
    return host_backend_extension(be);
}

static rfks_status cycle(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    backend *be = s->space.be;
    const flow_backend *f = self(be);
    (void)report;
    for (int lane = 0; lane < q.lanes; lane += SCALAR_PLANES) {
        TRY(lanes_to_vec(be, b, q.lanes, lane, f->in));
        PETSC(KSPSolve(f->ksp, f->in, f->out));
        TRY(vec_to_lanes(be, f->out, x, q.lanes, lane));
    }
    return RFKS_OK;
}

static rfks_status multiply_poisson(linear_solver *s, solve_request q, const void *x, void *y) {
    return space_multiply(&s->space, q.lanes, self(s->space.be)->poisson, x, y);
}

static rfks_status step(backend *be, const sparse_step *given) {
    return spread_step(host_backend_local(be), given);
}

static void destroy(backend *be) {
    flow_backend *f = self(be);
    for (int m = 0; m < MATRICES; m++)
        MatDestroy(&f->matrices[m]);
    spread_free(f->held);
    VecDestroy(&f->in);
    VecDestroy(&f->out);
    KSPDestroy(&f->ksp);
    f->host->destroy(be);
    free(f);
}

/* Where the constant pressure is free, the first one is fixed: its gradient is taken away. */
static PetscErrorCode fix_constant(Mat gradient) {
    Vec ones, force;
    PetscReal left, norm;
    PetscCall(MatCreateVecs(gradient, &ones, &force));
    PetscCall(VecSet(ones, 1));
    PetscCall(MatMult(gradient, ones, force));
    PetscCall(VecNorm(force, NORM_INFINITY, &left));
    PetscCall(MatNorm(gradient, NORM_INFINITY, &norm));
    PetscCall(VecSetValue(ones, 0, left > FREE_PRESSURE * norm, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(ones));
    PetscCall(VecAssemblyEnd(ones));
    PetscCall(MatDiagonalScale(gradient, NULL, ones));
    PetscCall(VecDestroy(&ones));
    return VecDestroy(&force);
}

/* D D^T. A pressure with no gradient gets a diagonal entry, and is no constraint. */
static PetscErrorCode form_poisson(flow_backend *f) {
    Mat *poisson = &f->matrices[POISSON];
    Vec diagonal;
    PetscScalar *entries, idle;
    PetscReal largest;
    PetscInt rows, n;
    PetscCall(MatMatMult(f->matrices[DIVERGENCE], f->matrices[GRADIENT], MAT_INITIAL_MATRIX,
                         PETSC_DEFAULT, poisson));
    PetscCall(MatCreateVecs(*poisson, &diagonal, NULL));
    PetscCall(MatGetDiagonal(*poisson, diagonal));
    PetscCall(VecNorm(diagonal, NORM_INFINITY, &largest));
    PetscCall(VecGetLocalSize(diagonal, &rows));
    PetscCall(VecGetSize(diagonal, &n));
    PetscCall(VecGetArray(diagonal, &entries));
    for (PetscInt i = 0; i < rows; i++)
        entries[i] = entries[i] == 0;
    PetscCall(VecRestoreArray(diagonal, &entries));
    PetscCall(VecSum(diagonal, &idle));
    PetscCall(VecScale(diagonal, largest));
    PetscCall(MatSetOption(*poisson, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatDiagonalSet(*poisson, diagonal, ADD_VALUES));
    PetscCall(MatSetOption(*poisson, MAT_SPD, PETSC_TRUE));
    f->saddle.pressure_rows = rows;
    f->saddle.pressures = n;
    f->saddle.constraints = n - (int64_t)PetscRealPart(idle);
    return VecDestroy(&diagonal);
}

static PetscErrorCode gather_matrices(flow_backend *f, const petsc_flow *flow) {
    double entries[MATRICES] = {0};
    PetscCall(fix_constant(flow->gradient));
    PetscCall(PetscObjectReference((PetscObject)(f->matrices[STIFFNESS] = flow->k)));
    PetscCall(PetscObjectReference((PetscObject)(f->matrices[MASS] = flow->m)));
    PetscCall(PetscObjectReference((PetscObject)(f->matrices[GRADIENT] = flow->gradient)));
    PetscCall(MatTranspose(flow->gradient, MAT_INITIAL_MATRIX, &f->matrices[DIVERGENCE]));
    PetscCall(form_poisson(f));
    for (int m = 0; m < MATRICES; m++) {
        MatInfo info;
        if (!f->matrices[m])
            continue;
        PetscCall(MatGetInfo(f->matrices[m], MAT_GLOBAL_SUM, &info));
        entries[m] = info.nz_used;
    }
    f->saddle.entries = (saddle_entries){entries[STIFFNESS], entries[MASS], entries[GRADIENT],
                                         entries[POISSON], CYCLE_PRODUCTS * entries[POISSON]};
    return MatCreateVecs(f->matrices[POISSON], &f->in, &f->out);
}

static rfks_status hold_parts(backend *be, bool single, linear_solver *solver) {
    flow_backend *f = self(be);
    distributed_parts *p = &f->saddle.parts[single];
    const void **places[] = {
        [STIFFNESS] = &p->k, [MASS] = &p->m, [DIVERGENCE] = &p->d, [GRADIENT] = &p->gradient};
    p->cycle = solver;
    for (int m = 0; m < COUNT(places); m++)
        if (f->matrices[m])
            TRY(spread_hold(host_backend_local(be), f->matrices[m], single, &f->held, places[m]));
    return RFKS_OK;
}

/* Whether the user has given any option for the projection's solver. */
static PetscErrorCode is_customised(KSP ksp, bool *customised) {
    PetscOptions options;
    const char *prefix;
    char *all;
    PetscCall(PetscObjectGetOptions((PetscObject)ksp, &options));
    PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
    PetscCall(PetscOptionsGetAll(options, &all));
    *customised = all && strcasestr(all, prefix);
    return PetscFree(all);
}

static PetscErrorCode open_multigrid(flow_backend *f, KSP example, bool *customised) {
    Mat poisson = f->matrices[POISSON];
    PC pc;
    PetscOptions options;
    const char *prefix;
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)poisson), &f->ksp));
    PetscCall(KSPSetOperators(f->ksp, poisson, poisson));
    PetscCall(KSPSetType(f->ksp, KSPPREONLY));
    PetscCall(KSPGetPC(f->ksp, &pc));
    PetscCall(PCSetType(pc, PCGAMG));
    PetscCall(PetscObjectGetOptions((PetscObject)example, &options));
    PetscCall(PetscObjectSetOptions((PetscObject)f->ksp, options));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
    PetscCall(KSPGetOptionsPrefix(example, &prefix));
    PetscCall(KSPSetOptionsPrefix(f->ksp, prefix));
    PetscCall(KSPAppendOptionsPrefix(f->ksp, "projection_"));
    PetscCall(KSPSetFromOptions(f->ksp));
    PetscCall(is_customised(f->ksp, customised));
    if (!*customised) /* a better cycle saves more than it costs */
        PetscCall(PCGAMGSetAggressiveLevels(pc, 0));
    return KSPSetUp(f->ksp);
}

/* x^T C y = y^T C x, for two random vectors. A Krylov method within the cycle fails that too. */
static PetscErrorCode test_symmetry(const flow_backend *f, bool *symmetric) {
    Vec *v;
    PetscScalar products[4];
    PetscCall(VecDuplicateVecs(f->in, 4, &v));
    for (int j = 0; j < 2; j++) {
        PetscCall(rows_draw(v[j], (uint64_t)j));
        PetscCall(KSPSolve(f->ksp, v[j], v[2 + j]));
    }
    PetscCall(VecMDot(v[2], 2, v, products));
    PetscCall(VecMDot(v[3], 2, v, products + 2));
    *symmetric = PetscAbsScalar(products[1] - products[2]) <=
                 SYMMETRY * sqrt(PetscAbsScalar(products[0] * products[3]));
    return VecDestroyVecs(4, &v);
}

static rfks_status use_petscs_cycle(backend *be) {
    static const linear_table table = {.solve = cycle, .multiply = multiply_poisson};
    flow_backend *f = self(be);
    f->cycle = (linear_solver){
        &table, .space = {be, f->saddle.pressure_rows, BUNDLE_LANES, .on_host = true},
        .has_adjoint = true};
    TRY(spread_hold(host_backend_local(be), f->matrices[POISSON], false, &f->held, &f->poisson));
    return hold_parts(be, false, &f->cycle);
}

static rfks_status use_own_cycle(backend *be) {
    flow_backend *f = self(be);
    PC gamg;
    PETSC(KSPGetPC(f->ksp, &gamg));
    TRY(borrow_grids(be, gamg, &f->held, f->cycles, &f->saddle.entries.cycle));
    PETSC(KSPDestroy(&f->ksp));
    for (int single = 0; single < 2; single++)
        TRY(hold_parts(be, single, &f->cycles[single].base));
    return RFKS_OK;
}

rfks_status flow_backend_create(const petsc_flow *flow, KSP example, double norm, backend **created,
                                rfks_error *error) {
    flow_backend *f;
    bool customised = false, symmetric = false;
    TRY(host_backend_create(flow->k, flow->m, NULL, 1, created, error));
    backend *be = *created;
    TRY(ALLOCATE(f, 1, error));
    *f = (flow_backend){.table = *be->table, .host = be->table, .sparse = *be->table->sparse};
    f->sparse.step = step;
    f->table.sparse = &f->sparse;
    f->table.destroy = destroy;
    be->table = &f->table;
    host_backend_extend(be, f);
    PETSC(gather_matrices(f, flow));
    PETSC(open_multigrid(f, example, &customised));
    PETSC(test_symmetry(f, &symmetric));
    if (!symmetric)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the solver of its projection is not one fixed, symmetric cycle");
    TRY(customised ? use_petscs_cycle(be) : use_own_cycle(be));
    return constraint_attach(be, &(constrained_pencil){.norm = norm, .distributed = &f->saddle});
}
