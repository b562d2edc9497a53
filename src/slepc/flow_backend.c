#include "slepc/flow_backend.h"

#include <petsc/private/petscimpl.h>

#include "constraint/constraint.h"
#include "slepc/host_backend.h"
#include "slepc/rows.h"

/* A constant pressure is free if its gradient is below this share of the norm. */
static const double FREE_PRESSURE = 1e-12;
/* Chebyshev's iteration needs a cycle that is linear and symmetric, to within this share. */
static const double SYMMETRY = 1e-8;
static const double CYCLE_PRODUCTS = 8; /* what a cycle costs, in products on the finest grid */

typedef struct {
    Mat matrix;
    Vec in, out;
} held_matrix;

enum { STIFFNESS, MASS, DIVERGENCE, GRADIENT, POISSON, MATRICES };

typedef struct {
    backend_table table;
    const backend_table *host;
    sparse_table sparse;
    distributed_saddle saddle;
    linear_solver cycle;
    held_matrix held[MATRICES];
    KSP ksp;
    double *product; /* a bundle as long as the velocities */
} flow_backend;

static flow_backend *self(backend *be) {
    return host_backend_extension(be);
}

/* y = M x, or the cycle in place of M if `solver` is given. */
static rfks_status multiply(backend *be, const held_matrix *m, KSP solver, int lanes,
                            const double *x, double *y) {
    for (int lane = 0; lane < lanes; lane += SCALAR_PLANES) {
        TRY(lanes_to_vec(be, x, lanes, lane, m->in));
        PETSC(solver ? KSPSolve(solver, m->in, m->out) : MatMult(m->matrix, m->in, m->out));
        TRY(vec_to_lanes(be, m->out, y, lanes, lane));
    }
    return RFKS_OK;
}

static rfks_status cycle(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const flow_backend *f = self(s->space.be);
    (void)report;
    return multiply(s->space.be, &f->held[POISSON], f->ksp, q.lanes, b, x);
}

static rfks_status multiply_poisson(linear_solver *s, solve_request q, const void *x, void *y) {
    return multiply(s->space.be, &self(s->space.be)->held[POISSON], NULL, q.lanes, x, y);
}

/* The host's step has no matrix then, so it takes the product as one of its terms. If they are all
 * in use, the product is first added to the first of them. */
static rfks_status step(backend *be, const sparse_step *given) {
    backend *local = host_backend_local(be);
    double *product = self(be)->product;
    sparse_step rest = *given;
    rest.matrix = NULL;
    if (given->matrix) {
        int used = 0;
        while (used < SPARSE_TERMS && given->terms[used].data)
            used++;
        sparse_term term = {product, given->x.weight};
        TRY(multiply(be, given->matrix, NULL, given->lanes, given->x.data, product));
        if (used == SPARSE_TERMS)
            TRY(local->table->sparse->step(local, &(sparse_step){given->rows, given->lanes,
                                                                 .terms = {term, given->terms[0]},
                                                                 .y = product}));
        rest.terms[used % SPARSE_TERMS] = used == SPARSE_TERMS ? times(1, product) : term;
    }
    return local->table->sparse->step(local, &rest);
}

static void destroy(backend *be) {
    flow_backend *f = self(be);
    for (held_matrix *m = f->held; m < f->held + MATRICES; m++) {
        MatDestroy(&m->matrix);
        VecDestroy(&m->in);
        VecDestroy(&m->out);
    }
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
    Mat *poisson = &f->held[POISSON].matrix;
    Vec diagonal;
    PetscScalar *entries, idle;
    PetscReal largest;
    PetscInt rows, n;
    PetscCall(MatMatMult(f->held[DIVERGENCE].matrix, f->held[GRADIENT].matrix, MAT_INITIAL_MATRIX,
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

static PetscErrorCode hold_matrices(flow_backend *f, const petsc_flow *flow) {
    double entries[MATRICES] = {0};
    PetscCall(fix_constant(flow->gradient));
    PetscCall(PetscObjectReference((PetscObject)(f->held[STIFFNESS].matrix = flow->k)));
    PetscCall(PetscObjectReference((PetscObject)(f->held[MASS].matrix = flow->m)));
    PetscCall(PetscObjectReference((PetscObject)(f->held[GRADIENT].matrix = flow->gradient)));
    PetscCall(MatTranspose(flow->gradient, MAT_INITIAL_MATRIX, &f->held[DIVERGENCE].matrix));
    PetscCall(form_poisson(f));
    for (int m = 0; m < MATRICES; m++) {
        MatInfo info;
        if (!f->held[m].matrix)
            continue;
        PetscCall(MatCreateVecs(f->held[m].matrix, &f->held[m].in, &f->held[m].out));
        PetscCall(MatGetInfo(f->held[m].matrix, MAT_GLOBAL_SUM, &info));
        entries[m] = info.nz_used;
    }
    distributed_saddle *s = &f->saddle;
    s->k = &f->held[STIFFNESS];
    s->m = flow->m ? &f->held[MASS] : NULL;
    s->d = &f->held[DIVERGENCE];
    s->gradient = &f->held[GRADIENT];
    s->cycle = &f->cycle;
    s->entries = (saddle_entries){entries[STIFFNESS], entries[MASS], entries[GRADIENT],
                                  entries[POISSON], CYCLE_PRODUCTS * entries[POISSON]};
    return 0;
}

static PetscErrorCode open_multigrid(flow_backend *f, KSP example) {
    Mat poisson = f->held[POISSON].matrix;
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
    return KSPSetUp(f->ksp);
}

/* x^T C y = y^T C x, for two random vectors. A Krylov method within the cycle fails that too. */
static PetscErrorCode test_symmetry(const flow_backend *f, bool *symmetric) {
    Vec *v;
    PetscScalar products[4];
    PetscCall(VecDuplicateVecs(f->held[POISSON].in, 4, &v));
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

rfks_status flow_backend_create(const petsc_flow *flow, KSP example, double norm, backend **created,
                                rfks_error *error) {
    static const linear_table cycle_table = {.solve = cycle, .multiply = multiply_poisson};
    flow_backend *f;
    bool symmetric = false;
    TRY(host_backend_create(flow->k, flow->m, NULL, 1, created, error));
    backend *be = *created;
    TRY(ALLOCATE(f, 1, error));
    *f = (flow_backend){.table = *be->table, .host = be->table, .sparse = *be->table->sparse};
    f->sparse.step = step;
    f->table.sparse = &f->sparse;
    f->table.destroy = destroy;
    be->table = &f->table;
    host_backend_extend(be, f);
    TRY(f->sparse.allocate(be, bundle_bytes(be->rows, false), (void **)&f->product));
    PETSC(hold_matrices(f, flow));
    f->cycle = (linear_solver){
        &cycle_table, .space = {be, f->saddle.pressure_rows, BUNDLE_LANES, .on_host = true},
        .has_adjoint = true};
    PETSC(open_multigrid(f, example));
    PETSC(test_symmetry(f, &symmetric));
    if (!symmetric)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the solver of its projection is not one fixed, symmetric cycle");
    return constraint_attach(be, &(constrained_pencil){.norm = norm, .distributed = &f->saddle});
}
