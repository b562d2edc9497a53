/* An ordinary SLEPc program, for real or complex scalars: Krylov-Schur unless its options say
 * otherwise. It has five of its own:
 *
 *     -empty_rank        the first rank of several owns no rows
 *     -damping D         precondition with A - D B, whatever the target
 *     -negate            solve for -A, as multigrid wants a positive diagonal
 *     -projected         for a flow whose B is the identity on the leading unknowns: projected.h
 *     -shifts Z,Z,...    solve once for each of these targets, and report all that is found */
#include <slepceps.h>

#include "peer.h"
#include "projected.h"

enum { MOST_SHIFTS = 32 };

typedef struct {
    PetscScalar re, im;
    Vec parts[2];
} eigenpair;

static PetscErrorCode distribute(PetscInt n, const peer_matrix *given, Mat *m) {
    PetscInt rows = PETSC_DECIDE, last, *offsets, *columns;
    PetscScalar *values;
    PetscMPIInt rank, size;
    PetscBool empty;
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-empty_rank", &empty));
    if (empty && size > 1)
        rows = rank ? n * rank / (size - 1) - n * (rank - 1) / (size - 1) : 0;
    else
        PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &rows, &n));
    PetscCallMPI(MPI_Scan(&rows, &last, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    const int *own = given->offsets + last - rows;
    size_t entries = (size_t)(own[rows] - own[0]);
    PetscCall(PetscMalloc3(rows + 1, &offsets, entries, &columns, entries, &values));
    for (PetscInt i = 0; i <= rows; i++)
        offsets[i] = own[i] - own[0];
    for (size_t p = 0; p < entries; p++) {
        columns[p] = given->columns[own[0] + p];
        values[p] = given->values[own[0] + p];
    }
    PetscCall(MatCreate(PETSC_COMM_WORLD, m));
    PetscCall(MatSetSizes(*m, rows, rows, n, n));
    PetscCall(MatSetType(*m, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocationCSR(*m, offsets, columns, values));
    PetscCall(MatMPIAIJSetPreallocationCSR(*m, offsets, columns, values));
    return PetscFree3(offsets, columns, values);
}

/* The factorisation keeps its analysis. A new target alone would not make the EPS solve again. */
static PetscErrorCode aim(EPS eps, PetscScalar shift, PetscInt k) {
    ST st;
    PetscCall(EPSGetST(eps, &st));
    PetscCall(STSetShift(st, shift));
    PetscCall(EPSSetTarget(eps, shift));
    return EPSSetDimensions(eps, k, PETSC_DEFAULT, PETSC_DEFAULT);
}

/* Incomplete factors and a field split want every diagonal entry stored. */
static PetscErrorCode damp(EPS eps, Mat a, Mat b, PetscReal damping) {
    ST st;
    Mat damped;
    PetscInt first, last;
    PetscCall(MatCreate(PETSC_COMM_WORLD, &damped));
    PetscCall(MatGetOwnershipRange(a, &first, &last));
    PetscCall(MatSetSizes(damped, last - first, last - first, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(damped, MATAIJ));
    PetscCall(MatSetUp(damped));
    for (PetscInt i = first; i < last; i++)
        PetscCall(MatSetValue(damped, i, i, 0, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(damped, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(damped, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAXPY(damped, -damping, b, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatAXPY(damped, 1, a, DIFFERENT_NONZERO_PATTERN));
    PetscCall(EPSGetST(eps, &st));
    PetscCall(STSetPreconditionerMat(st, damped));
    return MatDestroy(&damped);
}

/* Appends the converged pairs to a list that has room for `room`. */
static PetscErrorCode collect(EPS eps, Mat a, eigenpair *pairs, PetscInt room, PetscInt *count) {
    PetscInt converged;
    PetscCall(EPSGetConverged(eps, &converged));
    for (PetscInt j = 0; j < converged && *count < room; j++) {
        eigenpair *e = &pairs[(*count)++];
        PetscCall(MatCreateVecs(a, &e->parts[0], &e->parts[1]));
        PetscCall(EPSGetEigenpair(eps, j, &e->re, &e->im, e->parts[0], e->parts[1]));
    }
    return 0;
}

/* On the first rank, adds one part of an eigenvector to x, which holds the real parts first. */
static PetscErrorCode gather(Vec part, bool imaginary, int n, double *x) {
    VecScatter scatter;
    Vec whole;
    PetscInt length;
    const PetscScalar *entries;
    PetscCall(VecScatterCreateToZero(part, &scatter, &whole));
    PetscCall(VecScatterBegin(scatter, part, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, part, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGetSize(whole, &length));
    PetscCall(VecGetArrayRead(whole, &entries));
    for (PetscInt i = 0; i < length; i++) {
        x[(imaginary ? n : 0) + i] += PetscRealPart(entries[i]);
        x[n + i] += PetscImaginaryPart(entries[i]);
    }
    PetscCall(VecRestoreArrayRead(whole, &entries));
    PetscCall(VecDestroy(&whole));
    return VecScatterDestroy(&scatter);
}

static PetscErrorCode report(peer_problem *p, eigenpair *pairs, PetscInt count, double sign) {
    PetscLogEvent event;
    PetscEventPerfInfo counts;
    PetscMPIInt rank;
    double bytes = peer_peak_bytes();
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCall(PetscLogEventGetId("MatMult", &event));
    PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &counts));
    p->products = counts.count;
    for (eigenpair *e = pairs; e < pairs + count; e++) {
        double *x = peer_allocate(2L * p->n, sizeof *x);
        for (int c = 0; c < 2; c++) {
            PetscCall(gather(e->parts[c], c, p->n, x));
            PetscCall(VecDestroy(&e->parts[c]));
        }
        if (rank == 0)
            peer_report(p, sign * PetscRealPart(e->re),
                        sign * (PetscImaginaryPart(e->re) + PetscRealPart(e->im)), x, x + p->n);
        free(x);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    if (rank == 0)
        peer_finish(p, bytes);
    return 0;
}

int main(int argc, char **argv) {
    peer_problem p;
    Mat a, b = NULL;
    EPS eps;
    PetscBool negate, projected, damped;
    PetscReal damping;
    projection *flow = NULL;
    PetscScalar shifts[MOST_SHIFTS];
    PetscInt shift_count = MOST_SHIFTS, found = 0;
    eigenpair *pairs;
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscLogDefaultBegin());
    PetscCall(PetscOptionsHasName(NULL, NULL, "-negate", &negate));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-projected", &projected));
    PetscCall(PetscOptionsGetReal(NULL, NULL, "-damping", &damping, &damped));
    PetscCall(PetscOptionsGetScalarArray(NULL, NULL, "-shifts", shifts, &shift_count, NULL));
    peer_open(&p, argc, argv);
    PetscCall(distribute(p.n, &p.a, &a));
    if (p.b.offsets)
        PetscCall(distribute(p.n, &p.b, &b));
    if (negate)
        PetscCall(MatScale(a, -1));
    PetscInt room = (2 * p.k + 64) * PetscMax(shift_count, 1);
    PetscCall(PetscMalloc1(room, &pairs));
    PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
    if (projected)
        PetscCall(projection_create(a, p.b.offsets ? p.b.offsets[p.n] : p.n, &flow));
    PetscCall(flow ? EPSSetOperators(eps, flow->shell, NULL) : EPSSetOperators(eps, a, b));
    PetscCall(EPSSetProblemType(eps, b && !flow ? EPS_GNHEP : EPS_NHEP));
    PetscCall(EPSSetWhichEigenpairs(eps, shift_count ? EPS_TARGET_MAGNITUDE : EPS_LARGEST_REAL));
    PetscCall(EPSSetDimensions(eps, p.k, p.basis ? p.basis : PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(EPSSetTolerances(eps, p.tolerance, 1000000));
    PetscCall(EPSSetFromOptions(eps));
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    peer_start_clock(&p);
    if (damped)
        PetscCall(damp(eps, a, b, damping));
    for (PetscInt s = 0; s < PetscMax(shift_count, 1); s++) {
        if (shift_count)
            PetscCall(aim(eps, shifts[s], p.k));
        PetscCall(EPSSolve(eps));
        PetscCall(collect(eps, flow ? flow->shell : a, pairs, room, &found));
    }
    peer_stop_clock(&p);
    for (PetscInt j = 0; flow && j < 2 * found; j++)
        PetscCall(projection_complete(flow, a, &pairs[j / 2].parts[j % 2]));
    PetscCall(projection_destroy(flow));
    PetscCall(report(&p, pairs, found, negate ? -1 : 1));
    PetscCall(PetscFree(pairs));
    PetscCall(EPSDestroy(&eps));
    PetscCall(MatDestroy(&a));
    PetscCall(MatDestroy(&b));
    return SlepcFinalize();
}
