/* A flow A = [K G; D 0], B = [I 0; 0 0] as an operator on its velocities: P (K + s) - s, where P
 * removes the gradients by conjugate gradients and BoomerAMG on D G. The shift s puts them out of
 * the way. The options of that solver have the prefix projection_. Only slepc.c includes this. */
#ifndef RFKS_PEER_PROJECTED_H
#define RFKS_PEER_PROJECTED_H

#include <petscksp.h>

static const double GRADIENT_SHIFT = 5;

typedef struct {
    Mat shell, k, g, d, poisson;
    IS velocities, pressures;
    KSP ksp;
    Vec divergence, pressure;
} projection;

/* Leaves in `pressure` the p for which D (y + G p) = 0. */
static PetscErrorCode find_pressure(const projection *f, Vec y) {
    PetscCall(MatMult(f->d, y, f->divergence));
    PetscCall(KSPSolve(f->ksp, f->divergence, f->pressure));
    return VecScale(f->pressure, -1);
}

static PetscErrorCode projection_apply(Mat shell, Vec x, Vec y) {
    projection *f;
    PetscCall(MatShellGetContext(shell, &f));
    PetscCall(MatMult(f->k, x, y));
    PetscCall(VecAXPY(y, GRADIENT_SHIFT, x));
    PetscCall(find_pressure(f, y));
    PetscCall(MatMultAdd(f->g, f->pressure, y, y));
    return VecAXPY(y, -GRADIENT_SHIFT, x);
}

/* This rank's even share of `count` unknowns from `first`. */
static PetscErrorCode share_out(PetscInt first, PetscInt count, IS *set) {
    PetscInt own = PETSC_DECIDE, last;
    PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &own, &count));
    PetscCallMPI(MPI_Scan(&own, &last, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    return ISCreateStride(PETSC_COMM_WORLD, own, first + last - own, 1, set);
}

static PetscErrorCode projection_create(Mat a, PetscInt velocities, projection **created) {
    PetscInt n, own;
    PetscCall(PetscNew(created));
    projection *f = *created;
    PetscCall(MatGetSize(a, &n, NULL));
    PetscCall(share_out(0, velocities, &f->velocities));
    PetscCall(share_out(velocities, n - velocities, &f->pressures));
    PetscCall(MatCreateSubMatrix(a, f->velocities, f->velocities, MAT_INITIAL_MATRIX, &f->k));
    PetscCall(MatCreateSubMatrix(a, f->velocities, f->pressures, MAT_INITIAL_MATRIX, &f->g));
    PetscCall(MatCreateSubMatrix(a, f->pressures, f->velocities, MAT_INITIAL_MATRIX, &f->d));
    PetscCall(MatMatMult(f->d, f->g, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &f->poisson));
    PetscCall(MatCreateVecs(f->poisson, &f->pressure, &f->divergence));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &f->ksp));
    PetscCall(KSPSetOptionsPrefix(f->ksp, "projection_"));
    PetscCall(KSPSetOperators(f->ksp, f->poisson, f->poisson));
    PetscCall(KSPSetFromOptions(f->ksp));
    PetscCall(ISGetLocalSize(f->velocities, &own));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, own, own, velocities, velocities, f, &f->shell));
    return MatShellSetOperation(f->shell, MATOP_MULT, (void (*)(void))projection_apply);
}

/* Replaces a velocity by the whole vector, with its pressure. */
static PetscErrorCode projection_complete(const projection *f, Mat a, Vec *x) {
    Vec force, whole;
    PetscCall(VecDuplicate(*x, &force));
    PetscCall(MatMult(f->k, *x, force));
    PetscCall(find_pressure(f, force));
    PetscCall(MatCreateVecs(a, &whole, NULL));
    for (int part = 0; part < 2; part++) {
        VecScatter scatter;
        Vec from = part ? f->pressure : *x;
        PetscCall(
            VecScatterCreate(from, NULL, whole, part ? f->pressures : f->velocities, &scatter));
        PetscCall(VecScatterBegin(scatter, from, whole, INSERT_VALUES, SCATTER_FORWARD));
        PetscCall(VecScatterEnd(scatter, from, whole, INSERT_VALUES, SCATTER_FORWARD));
        PetscCall(VecScatterDestroy(&scatter));
    }
    PetscCall(VecDestroy(x));
    *x = whole;
    return VecDestroy(&force);
}

static PetscErrorCode projection_destroy(projection *f) {
    if (!f)
        return 0;
    Mat matrices[] = {f->shell, f->k, f->g, f->d, f->poisson};
    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(matrices); j++)
        PetscCall(MatDestroy(&matrices[j]));
    PetscCall(ISDestroy(&f->velocities));
    PetscCall(ISDestroy(&f->pressures));
    PetscCall(KSPDestroy(&f->ksp));
    PetscCall(VecDestroy(&f->divergence));
    PetscCall(VecDestroy(&f->pressure));
    return PetscFree(f);
}

#endif
