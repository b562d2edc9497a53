/* An ordinary SLEPc program: Krylov-Schur unless its options say otherwise. */
#include <slepceps.h>

#include "peer.h"

/* With -empty_rank, the first rank of several owns no rows. */
static PetscErrorCode distribute(const peer_problem *p, Mat *a) {
    PetscInt rows = PETSC_DECIDE, n = p->n, last, *offsets;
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
    const int *own = p->a.offsets + last - rows;
    PetscCall(PetscMalloc1(rows + 1, &offsets));
    for (PetscInt i = 0; i <= rows; i++)
        offsets[i] = own[i] - own[0];
    PetscCall(MatCreateMPIAIJWithArrays(PETSC_COMM_WORLD, rows, rows, n, n, offsets,
                                        p->a.columns + own[0], p->a.values + own[0], a));
    return PetscFree(offsets);
}

static PetscErrorCode report(peer_problem *p, EPS eps, Mat a) {
    Vec parts[2], whole[2];
    VecScatter gather;
    PetscInt converged, length;
    PetscLogEvent event;
    PetscEventPerfInfo counts;
    double bytes = peer_peak_bytes();
    PetscCall(PetscLogEventGetId("MatMult", &event));
    PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &counts));
    p->products = counts.count;
    PetscCall(MatCreateVecs(a, &parts[0], &parts[1]));
    PetscCall(VecScatterCreateToZero(parts[0], &gather, &whole[0]));
    PetscCall(VecDuplicate(whole[0], &whole[1]));
    PetscCall(VecGetSize(whole[0], &length));
    PetscCall(EPSGetConverged(eps, &converged));
    for (PetscInt j = 0; j < converged; j++) {
        PetscScalar re, im, *x[2];
        PetscCall(EPSGetEigenpair(eps, j, &re, &im, parts[0], parts[1]));
        for (int c = 0; c < 2; c++) {
            PetscCall(VecScatterBegin(gather, parts[c], whole[c], INSERT_VALUES, SCATTER_FORWARD));
            PetscCall(VecScatterEnd(gather, parts[c], whole[c], INSERT_VALUES, SCATTER_FORWARD));
            PetscCall(VecGetArray(whole[c], &x[c]));
        }
        if (length > 0)
            peer_report(p, re, im, x[0], x[1]);
        for (int c = 0; c < 2; c++)
            PetscCall(VecRestoreArray(whole[c], &x[c]));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    if (length > 0)
        peer_finish(p, bytes);
    for (int c = 0; c < 2; c++) {
        PetscCall(VecDestroy(&parts[c]));
        PetscCall(VecDestroy(&whole[c]));
    }
    return VecScatterDestroy(&gather);
}

int main(int argc, char **argv) {
    peer_problem p;
    Mat a;
    EPS eps;
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscLogDefaultBegin());
    peer_open(&p, argc, argv);
    PetscCall(distribute(&p, &a));
    PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
    PetscCall(EPSSetOperators(eps, a, NULL));
    PetscCall(EPSSetProblemType(eps, EPS_NHEP));
    PetscCall(EPSSetWhichEigenpairs(eps, EPS_LARGEST_REAL));
    PetscCall(EPSSetDimensions(eps, p.k, p.basis ? p.basis : PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(EPSSetTolerances(eps, p.tolerance, 1000000));
    PetscCall(EPSSetFromOptions(eps));
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    peer_start_clock(&p);
    PetscCall(EPSSolve(eps));
    peer_stop_clock(&p);
    PetscCall(report(&p, eps, a));
    PetscCall(EPSDestroy(&eps));
    PetscCall(MatDestroy(&a));
    return SlepcFinalize();
}
