#include "slepc/ksp_solver.h"

#include <petsc/private/petscimpl.h>
#include <slepcsys.h>

#include "plan/prices.h"
#include "slepc/host_backend.h"
#include "slepc/rows.h"

/* SLEPc's default for an inner solve would leave the eigenvalues short of its default for them. */
static const double ITERATIVE_TOLERANCE = 1e-12;
/* MUMPS's spare memory in percent: a zero diagonal block delays many pivots. */
enum { FIRST_SLACK = 100, MOST_DOUBLINGS = 5 };
/* Without METIS, MUMPS would order by PORD, which fills a long channel in 70 times as much. */
enum { MUMPS_ORDERING = 7, QAMD = 6 };
enum { MUMPS_MATCHING = 6, MUMPS_SCALING = 8, EACH_TIME = 7, MUMPS_SLACK = 14 };

typedef struct {
    linear_family family;
    backend *be;
    Mat a, b;
    KSP example;
    Mat terms[2]; /* A and B, both on the union of their patterns */
    Vec vector, product;
    int doublings; /* of MUMPS's spare memory */
} ksp_family;

/* Its pattern is the same for all shifts, so that an LU is analysed once. */
typedef struct {
    Mat matrix;
    KSP ksp;
    Vec rhs, solution;
} shifted_system;

typedef struct {
    linear_solver base;
    ksp_family *family;
    shifted_system systems[2]; /* one of each order */
    int width;                 /* 2 while the doubled one is in use */
} ksp_solver;

/* PETSc skips a sum whose factor is 0, so it is given a matrix of zeros. */
static PetscErrorCode add_pattern(Mat to, Mat from) {
    Mat zeros;
    PetscCall(MatDuplicate(from, MAT_DO_NOT_COPY_VALUES, &zeros));
    PetscCall(MatAXPY(to, 1, zeros, DIFFERENT_NONZERO_PATTERN));
    return MatDestroy(&zeros);
}

static PetscErrorCode make_terms(ksp_family *s) {
    Mat *terms = s->terms;
    PetscInt rows, n;
    PetscCall(MatConvert(s->a, MATAIJ, MAT_INITIAL_MATRIX, &terms[0]));
    if (s->b) {
        PetscCall(MatConvert(s->b, MATAIJ, MAT_INITIAL_MATRIX, &terms[1]));
        PetscCall(add_pattern(terms[0], terms[1]));
    }
    Mat identity; /* PETSc's own factorisations need the diagonal to be there */
    PetscCall(MatGetLocalSize(s->a, &rows, NULL));
    PetscCall(MatGetSize(s->a, &n, NULL));
    PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)s->a), rows, rows, n, n, 1, NULL, 0, NULL,
                           &identity));
    PetscCall(MatCreateVecs(s->a, &s->vector, &s->product));
    PetscCall(VecSet(s->product, 1));
    PetscCall(MatDiagonalSet(identity, s->product, INSERT_VALUES));
    PetscCall(add_pattern(terms[0], identity));
    Mat mass = s->b ? terms[1] : identity;
    PetscCall(MatDuplicate(terms[0], MAT_DO_NOT_COPY_VALUES, &terms[1]));
    PetscCall(MatAXPY(terms[1], 1, mass, SUBSET_NONZERO_PATTERN));
    if (s->b)
        PetscCall(MatDestroy(&mass));
    return MatDestroy(&identity);
}

/* The local rows of shift B - A. With width 2, each entry z becomes [Re z, -Im z; Im z, Re z]. */
static PetscErrorCode assemble(const ksp_family *s, cplx shift, int width, Mat *matrix) {
    PetscInt first, last, n, count, *offsets, *indices;
    PetscScalar *entries;
    const PetscInt *columns;
    const PetscScalar *a, *b;
    MatInfo info;
    PetscCall(MatGetOwnershipRange(s->terms[0], &first, &last));
    PetscCall(MatGetSize(s->terms[0], &n, NULL));
    PetscCall(MatGetInfo(s->terms[0], MAT_LOCAL, &info));
    PetscInt rows = width * (last - first), next = 0;
    size_t room = (size_t)info.nz_used * (size_t)(width * width);
    PetscCall(PetscMalloc3(rows + 1, &offsets, room, &indices, room, &entries));
    for (PetscInt i = 0; i < rows; i++) {
        PetscInt row = first + i / width;
        offsets[i] = next;
        PetscCall(MatGetRow(s->terms[0], row, &count, &columns, &a));
        PetscCall(MatGetRow(s->terms[1], row, &count, NULL, &b));
        for (PetscInt p = 0; p < count; p++)
            for (int part = 0; part < width; part++, next++) {
                cplx z = shift * b[p] - a[p];
                indices[next] = width * columns[p] + part;
                entries[next] = part == i % width ? to_scalar(z) : part ? -cimag(z) : cimag(z);
            }
        PetscCall(MatRestoreRow(s->terms[1], row, &count, NULL, &b));
        PetscCall(MatRestoreRow(s->terms[0], row, &count, &columns, &a));
    }
    offsets[rows] = next;
    if (*matrix) {
        for (PetscInt i = 0, row = width * first; i < rows; i++, row++)
            PetscCall(MatSetValues(*matrix, 1, &row, offsets[i + 1] - offsets[i],
                                   indices + offsets[i], entries + offsets[i], INSERT_VALUES));
        PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
        PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
    } else {
        PetscCall(MatCreate(PetscObjectComm((PetscObject)s->a), matrix));
        PetscCall(MatSetSizes(*matrix, rows, rows, width * n, width * n));
        PetscCall(MatSetBlockSize(*matrix, width));
        PetscCall(MatSetType(*matrix, MATAIJ));
        PetscCall(MatSeqAIJSetPreallocationCSR(*matrix, offsets, indices, entries));
        PetscCall(MatMPIAIJSetPreallocationCSR(*matrix, offsets, indices, entries));
    }
    return PetscFree3(offsets, indices, entries);
}

static PetscErrorCode is_lu(KSP ksp, PetscBool *lu) {
    PC pc;
    PetscCall(KSPGetPC(ksp, &pc));
    return PetscObjectTypeCompare((PetscObject)pc, PCLU, lu);
}

/* What the user chose, in code or by options; and where they chose nothing, an LU by MUMPS. */
static PetscErrorCode configure(const ksp_family *s, KSP ksp) {
    PC pc, example;
    KSPType method;
    PCType preconditioner;
    MatSolverType package = NULL;
    PetscReal relative, absolute, divergence;
    PetscInt steps;
    PetscBool lu;
    PetscOptions options;
    const char *prefix;
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(KSPGetPC(s->example, &example));
    PetscCall(KSPGetType(s->example, &method));
    PetscCall(PCGetType(example, &preconditioner));
    /* SLEPc's default for a symmetric problem is Cholesky's, which no complex shift allows. */
    bool direct = !preconditioner || !strcmp(preconditioner, PCCHOLESKY);
    PetscCall(PCSetType(pc, direct ? PCLU : preconditioner));
    PetscCall(is_lu(ksp, &lu));
    PetscCall(KSPSetType(ksp, method ? method : lu ? KSPPREONLY : KSPGMRES));
    PetscCall(PCFactorGetMatSolverType(example, &package));
    if (lu && PetscDefined(HAVE_MUMPS) && (!package || !strcmp(package, MATSOLVERPETSC)))
        package = MATSOLVERMUMPS; /* PETSc's own does not pivot, and an option can still name it */
    if (package)
        PetscCall(PCFactorSetMatSolverType(pc, package));
    PetscCall(KSPGetTolerances(s->example, &relative, &absolute, &divergence, &steps));
    PetscCall(KSPSetTolerances(ksp, relative == SLEPC_DEFAULT_TOL ? ITERATIVE_TOLERANCE : relative,
                               absolute, divergence, steps));
    PetscCall(PetscObjectGetOptions((PetscObject)s->example, &options));
    PetscCall(PetscObjectSetOptions((PetscObject)ksp, options));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
    PetscCall(KSPGetOptionsPrefix(s->example, &prefix));
    PetscCall(KSPSetOptionsPrefix(ksp, prefix));
    return KSPSetFromOptions(ksp);
}

/* MUMPS's factors, or NULL for any other preconditioner. */
static PetscErrorCode mumps_factors(KSP ksp, Mat *factors) {
    PC pc;
    MatSolverType package = NULL;
    *factors = NULL;
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCFactorGetMatSolverType(pc, &package));
    if (!package || strcmp(package, MATSOLVERMUMPS) != 0)
        return 0;
    PetscCall(PCFactorSetUpMatSolverType(pc));
    return PCFactorGetMatrix(pc, factors);
}

/* One analysis serves every pole, so nothing in it may depend on the values. */
static PetscErrorCode create_ksp(const ksp_family *s, shifted_system *system) {
    Mat factors;
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)s->a), &system->ksp));
    PetscCall(KSPSetOperators(system->ksp, system->matrix, system->matrix));
    PetscCall(configure(s, system->ksp));
    PetscCall(mumps_factors(system->ksp, &factors));
#if defined(PETSC_HAVE_MUMPS)
    if (!factors)
        return 0;
    PetscCall(MatMumpsSetIcntl(factors, MUMPS_SLACK, FIRST_SLACK << s->doublings));
    PetscCall(MatMumpsSetIcntl(factors, MUMPS_MATCHING, 0));
    PetscCall(MatMumpsSetIcntl(factors, MUMPS_SCALING, EACH_TIME));
    if (!PetscDefined(HAVE_METIS))
        PetscCall(MatMumpsSetIcntl(factors, MUMPS_ORDERING, QAMD));
#endif
    return 0;
}

/* Sets the preconditioner up; MUMPS again with more memory, for as long as it asks for that. A KSP
 * never factorises again once it has failed, so each try has a new one. */
static PetscErrorCode set_up(ksp_family *s, shifted_system *system, bool *failed) {
    MPI_Comm comm = PetscObjectComm((PetscObject)s->a);
    for (;; s->doublings++) {
        PC pc;
        PCFailedReason reason;
        if (!system->ksp)
            PetscCall(create_ksp(s, system));
        PetscCall(KSPSetUp(system->ksp));
        PetscCall(KSPGetPC(system->ksp, &pc));
        PetscCall(PCGetFailedReason(pc, &reason));
        int any[] = {reason != PC_NOERROR, reason == PC_FACTOR_OUTMEMORY};
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, COUNT(any), MPI_INT, MPI_MAX, comm));
        if ((*failed = any[0]))
            PetscCall(KSPDestroy(&system->ksp));
        if (!any[1])
            return 0;
        PetscCheck(s->doublings < MOST_DOUBLINGS, comm, PETSC_ERR_MEM,
                   "rfks: the factors of A - sigma B do not fit in memory");
        PetscCall(PetscInfo(s->example, "rfks: MUMPS wants more room; trying again\n"));
    }
}

static rfks_status set_shift(linear_solver *base, cplx shift, bool *singular) {
    ksp_solver *s = (ksp_solver *)base;
    backend *be = base->space.be;
    s->width = SCALAR_PLANES == 1 && cimag(shift) != 0 ? 2 : 1;
    base->space.lanes = s->width * SCALAR_PLANES;
    shifted_system *system = &s->systems[s->width - 1];
    PETSC(assemble(s->family, shift, s->width, &system->matrix));
    if (!system->rhs)
        PETSC(MatCreateVecs(system->matrix, &system->solution, &system->rhs));
    PETSC(set_up(s->family, system, singular));
    return RFKS_OK;
}

/* PETSc has the transpose, and this conjugates around it. */
static PetscErrorCode run_ksp(const shifted_system *system, solve_request q) {
    PetscReal own;
    PetscCall(KSPGetTolerances(system->ksp, &own, NULL, NULL, NULL));
    PetscReal relative = q.accuracy < 1 ? fmax(own, q.accuracy) : own;
    PetscCall(KSPSetTolerances(system->ksp, relative, KEEP, KEEP, KEEP));
    if (q.adjoint)
        PetscCall(VecConjugate(system->rhs));
    PetscCall(
        (q.adjoint ? KSPSolveTranspose : KSPSolve)(system->ksp, system->rhs, system->solution));
    if (q.adjoint)
        PetscCall(VecConjugate(system->solution));
    return KSPSetTolerances(system->ksp, own, KEEP, KEEP, KEEP);
}

/* Both lanes of the doubled system are one real vector. */
static rfks_status solve(linear_solver *base, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const ksp_solver *s = (ksp_solver *)base;
    const shifted_system *system = &s->systems[s->width - 1];
    backend *be = base->space.be;
    KSPConvergedReason reason;
    (void)report;
    TRY(lanes_to_vec(be, b, q.lanes / s->width, 0, system->rhs));
    PETSC(run_ksp(system, q));
    PETSC(KSPGetConvergedReason(system->ksp, &reason));
    if (reason < 0 && !(reason == KSP_DIVERGED_ITS && q.accuracy == ONE_PASS))
        return FAIL(be->error, RFKS_ERROR_NUMERIC, "a solve with A - sigma B ended with %s",
                    KSPConvergedReasons[reason]);
    return vec_to_lanes(be, system->solution, x, q.lanes / s->width, 0);
}

static rfks_status multiply(linear_solver *base, solve_request q, const void *x, void *y) {
    const ksp_solver *s = (ksp_solver *)base;
    const shifted_system *system = &s->systems[s->width - 1];
    backend *be = base->space.be;
    TRY(lanes_to_vec(be, x, q.lanes / s->width, 0, system->solution));
    PETSC((q.adjoint ? MatMultHermitianTranspose : MatMult)(system->matrix, system->solution,
                                                            system->rhs));
    return vec_to_lanes(be, system->rhs, y, q.lanes / s->width, 0);
}

static rfks_status draw(linear_solver *base, void *b, void *spare) {
    const ksp_family *f = ((ksp_solver *)base)->family;
    backend *be = base->space.be;
    (void)spare;
    PETSC(rows_draw(f->vector, 0));
    PETSC(MatMult(f->terms[1], f->vector, f->product));
    memset(b, 0, sizeof(double) * (size_t)(be->rows * base->space.lanes));
    return vec_to_lanes(be, f->product, b, base->space.lanes, 0);
}

static void release(linear_solver *base) {
    ksp_solver *s = (ksp_solver *)base;
    for (shifted_system *system = s->systems; system < s->systems + COUNT(s->systems); system++) {
        KSPDestroy(&system->ksp);
        MatDestroy(&system->matrix);
        VecDestroy(&system->rhs);
        VecDestroy(&system->solution);
    }
}

static rfks_status open_solver(linear_family *family, linear_solver **opened) {
    static const linear_table table = {set_shift, solve, multiply, draw, .release = release};
    ksp_family *f = (ksp_family *)family;
    ksp_solver *s;
    TRY(ALLOCATE(s, 1, f->be->error));
    *s = (ksp_solver){{&table, .space = {f->be, f->be->rows, .on_host = true}, .has_adjoint = true,
                       .solve_time = family->cost.solve_time},
                      .family = f};
    *opened = &s->base;
    return RFKS_OK;
}

static rfks_status analyse(linear_family *family, backend *be) {
    ksp_family *f = (ksp_family *)family;
    KSP trial;
    MatInfo info;
    PetscBool lu;
    be = f->be;
    if (f->terms[0])
        return RFKS_OK;
    PETSC(make_terms(f));
    PETSC(MatGetInfo(f->terms[0], MAT_GLOBAL_SUM, &info));
    PETSC(KSPCreate(PetscObjectComm((PetscObject)f->a), &trial));
    PETSC(configure(f, trial));
    PETSC(is_lu(trial, &lu));
    PETSC(KSPDestroy(&trial));
    family->inexact = !lu;
    family->name = lu ? "PETSc's LU" : "PETSc's KSP";
    family->cost = petsc_lu_cost(info.nz_used);
    return RFKS_OK;
}

static void destroy(linear_family *family) {
    ksp_family *f = (ksp_family *)family;
    MatDestroy(&f->terms[0]);
    MatDestroy(&f->terms[1]);
    VecDestroy(&f->vector);
    VecDestroy(&f->product);
    free(f);
}

rfks_status ksp_family_create(backend *be, Mat a, Mat b, KSP example, linear_family **created) {
    ksp_family *f;
    TRY(ALLOCATE(f, 1, be->error));
    *f = (ksp_family){{analyse, open_solver, .destroy = destroy}, be, a, b, .example = example};
    *created = &f->family;
    return RFKS_OK;
}
