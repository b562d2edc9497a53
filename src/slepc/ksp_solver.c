#include "slepc/ksp_solver.h"

#include <petsc/private/petscimpl.h>
#include <slepcsys.h>

#include "slepc/host_backend.h"
#include "slepc/rows.h"

/* Modelled nanoseconds for each entry, as of MUMPS on a flow. Every rank must take the same
 * decisions, so no clock can be asked. */
static const double FACTOR_TIME = 3000, SOLVE_TIME = 60;
/* SLEPc's default for an inner solve would leave the eigenvalues short of its default for them. */
static const double ITERATIVE_TOLERANCE = 1e-12;
/* MUMPS's spare memory in percent: a zero diagonal block delays many pivots. */
enum { FIRST_SLACK = 100, MOST_DOUBLINGS = 5 };
/* Without METIS, MUMPS would order by PORD, which fills a long channel in 70 times as much. */
enum { MUMPS_ORDERING = 7, QAMD = 6 };
enum { MUMPS_MATCHING = 6, MUMPS_SCALING = 8, EACH_TIME = 7, MUMPS_SLACK = 14 };

/* PETSc skips a sum whose factor is 0, so it is given a matrix of zeros. */
static PetscErrorCode add_pattern(Mat to, Mat from) {
    Mat zeros;
    PetscCall(MatDuplicate(from, MAT_DO_NOT_COPY_VALUES, &zeros));
    PetscCall(MatAXPY(to, 1, zeros, DIFFERENT_NONZERO_PATTERN));
    return MatDestroy(&zeros);
}

static PetscErrorCode make_terms(ksp_solver *s) {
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
static PetscErrorCode assemble(const ksp_solver *s, cplx shift, int width, Mat *matrix) {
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
static PetscErrorCode configure(const ksp_solver *s, KSP ksp) {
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
static PetscErrorCode create_ksp(const ksp_solver *s, shifted_system *system) {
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
static PetscErrorCode set_up(ksp_solver *s, shifted_system *system, bool *failed) {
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

static PetscErrorCode solve_system(shifted_system *system, KSPConvergedReason *reason) {
    PetscCall(KSPSolve(system->ksp, system->rhs, system->solution));
    return KSPGetConvergedReason(system->ksp, reason);
}

/* One step of refinement shows the relative error. The right side is B's, as it will be in use. */
static PetscErrorCode measure(const ksp_solver *s, shifted_system *system, double *error) {
    KSPConvergedReason reasons[2];
    PetscReal norms[2];
    Vec noise, residual;
    PetscCall(MatCreateVecs(s->terms[1], &noise, NULL));
    PetscCall(rows_draw(noise, 0));
    PetscCall(MatMult(s->terms[1], noise, s->product));
    PetscCall(VecZeroEntries(system->rhs));
    PetscCall(VecStrideScatter(s->product, 0, system->rhs, INSERT_VALUES));
    PetscCall(VecDuplicate(system->rhs, &residual));
    for (int step = 0; step < 2; step++) {
        PetscCall(solve_system(system, &reasons[step]));
        norms[step] = INFINITY;
        if (reasons[step] < 0 && reasons[step] != KSP_DIVERGED_ITS)
            break;
        PetscCall(VecNorm(system->solution, NORM_2, &norms[step]));
        PetscCall(MatMult(system->matrix, system->solution, residual));
        PetscCall(VecAXPY(system->rhs, -1, residual));
    }
    *error = reasons[0] > 0 && isfinite(norms[0]) ? norms[1] / fmax(norms[0], DBL_MIN) : INFINITY;
    PetscCall(VecDestroy(&noise));
    return VecDestroy(&residual);
}

static rfks_status analyse(shifted_solver *base, backend *be) {
    ksp_solver *s = (ksp_solver *)base;
    KSP trial;
    MatInfo info;
    PetscBool lu;
    if (s->terms[0])
        return RFKS_OK;
    PETSC(make_terms(s));
    PETSC(MatGetInfo(s->terms[0], MAT_GLOBAL_SUM, &info));
    PETSC(KSPCreate(PetscObjectComm((PetscObject)s->a), &trial));
    PETSC(configure(s, trial));
    PETSC(is_lu(trial, &lu));
    PETSC(KSPDestroy(&trial));
    base->inexact = !lu;
    base->name = lu ? "PETSc's LU" : "PETSc's KSP";
    base->factor_time = FACTOR_TIME * info.nz_used;
    base->solve_time = SOLVE_TIME * info.nz_used;
    return RFKS_OK;
}

static rfks_status factorize(shifted_solver *base, backend *be, pole_slot slot, cplx shift,
                             bool measured, double *error) {
    ksp_solver *s = (ksp_solver *)base;
    int width = s->widths[slot] = SCALAR_PLANES == 1 && cimag(shift) != 0 ? 2 : 1;
    shifted_system *system = &s->systems[slot][width - 1];
    bool failed = false;
    PETSC(assemble(s, shift, width, &system->matrix));
    if (!system->rhs)
        PETSC(MatCreateVecs(system->matrix, &system->solution, &system->rhs));
    PETSC(set_up(s, system, &failed));
    *error = failed ? INFINITY : 0;
    if (!failed && (measured || base->inexact))
        PETSC(measure(s, system, error));
    return RFKS_OK;
}

/* Complex scalars take two real columns as one vector, and the doubled system as its two halves. */
static rfks_status solve(shifted_solver *base, backend *be, pole_slot slot, column_set x,
                         column_set y, bool whole) {
    ksp_solver *s = (ksp_solver *)base;
    int halves = s->widths[slot], width = SCALAR_PLANES == 2 ? x.count : 1;
    shifted_system *system = &s->systems[slot][halves - 1];
    for (int first = 0; first < x.count; first += halves * width) {
        KSPConvergedReason reason;
        for (int half = 0; half < halves; half++) {
            TRY(host_backend_read(be, span(x.first + first + half, width), s->vector, false));
            PETSC(s->b ? MatMult(s->b, s->vector, s->product) : VecCopy(s->vector, s->product));
            PETSC(VecStrideScatter(s->product, half, system->rhs, INSERT_VALUES));
        }
        PETSC(solve_system(system, &reason));
        if (reason < 0) /* its error is then not the one that the evidence allows for */
            return FAIL(be->error, RFKS_ERROR_NUMERIC, "a solve with A - sigma B ended with %s",
                        KSPConvergedReasons[reason]);
        for (int half = 0; half < halves; half++) {
            PETSC(VecStrideGather(system->solution, half, s->vector, INSERT_VALUES));
            TRY(host_backend_write(be, s->vector, span(y.first + first + half, width), whole));
        }
    }
    return RFKS_OK;
}

void ksp_solver_init(ksp_solver *s, int64_t dimension) {
    static const shifted_table table = {analyse, factorize, solve};
    s->base = (shifted_solver){
        .table = &table, .dimension = dimension, .live_rows = s->live ? dimension : 0};
}

PetscErrorCode ksp_solver_free(ksp_solver *s) {
    for (int i = 0; i < 2 * POLE_SLOTS; i++) {
        shifted_system *system = &s->systems[i / 2][i % 2];
        PetscCall(KSPDestroy(&system->ksp));
        PetscCall(MatDestroy(&system->matrix));
        PetscCall(VecDestroy(&system->rhs));
        PetscCall(VecDestroy(&system->solution));
    }
    PetscCall(MatDestroy(&s->terms[0]));
    PetscCall(MatDestroy(&s->terms[1]));
    PetscCall(VecDestroy(&s->vector));
    return VecDestroy(&s->product);
}
