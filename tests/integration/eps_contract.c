/* What SLEPc promises of any EPS type, checked on the type that the command line names. */
#include <slepceps.h>
#include <stdbool.h>

enum { N = 300, WANTED = 5, MORE = 2 * WANTED };

#define EXPECT(condition) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s", #condition)

static PetscErrorCode tridiagonal(const double entries[3], Mat *m) {
    PetscInt first, last;
    PetscCall(
        MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 3, NULL, 2, NULL, m));
    PetscCall(MatGetOwnershipRange(*m, &first, &last));
    for (PetscInt i = first; i < last; i++)
        for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, N - 1); j++)
            PetscCall(MatSetValue(*m, i, j, entries[j - i + 1], INSERT_VALUES));
    PetscCall(MatAssemblyBegin(*m, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*m, MAT_FINAL_ASSEMBLY);
}

/* Eigenvalue j of such a matrix, from the right. */
static double exact(const double entries[3], int j) {
    return entries[1] + 2 * sqrt(entries[0] * entries[2]) * cos((j + 1) * PETSC_PI / (N + 1));
}

static PetscErrorCode open_solver(Mat a, Mat b, EPSProblemType type, PetscInt ncv, EPS *eps) {
    PetscCall(EPSCreate(PETSC_COMM_WORLD, eps));
    PetscCall(EPSSetOperators(*eps, a, b));
    PetscCall(EPSSetProblemType(*eps, type));
    PetscCall(EPSSetWhichEigenpairs(*eps, EPS_LARGEST_REAL));
    PetscCall(EPSSetDimensions(*eps, WANTED, ncv, PETSC_DEFAULT));
    return EPSSetFromOptions(*eps);
}

static PetscErrorCode expect_values(EPS eps, const double a[3], const double b[3], int count) {
    for (int j = 0; j < count; j++) {
        PetscScalar value;
        PetscReal error;
        double expected = exact(a, j) / (b ? exact(b, j) : 1);
        PetscCall(EPSGetEigenvalue(eps, j, &value, NULL));
        PetscCall(EPSComputeError(eps, j, EPS_ERROR_ABSOLUTE, &error));
        EXPECT(PetscAbsScalar(value - expected) < 1e-6 * fabs(expected) && error < 1e-7);
    }
    return 0;
}

/* In the inner product of b, unless that is NULL. */
static PetscErrorCode expect_orthonormal_basis(EPS eps, Mat a, Mat b) {
    Vec *q, product;
    PetscInt count;
    PetscScalar dots[MORE];
    PetscReal rest;
    PetscCall(EPSGetConverged(eps, &count));
    EXPECT(count >= WANTED && count <= MORE);
    PetscCall(MatCreateVecs(a, &product, NULL));
    PetscCall(VecDuplicateVecs(product, count, &q));
    PetscCall(EPSGetInvariantSubspace(eps, q));
    for (PetscInt j = 0; j < count; j++) {
        PetscCall(b ? MatMult(b, q[j], product) : VecCopy(q[j], product));
        PetscCall(VecMDot(product, count, q, dots));
        for (PetscInt i = 0; i < count; i++)
            EXPECT(PetscAbsScalar(dots[i] - (i == j)) < 1e-12);
        if (b)
            continue;
        PetscCall(MatMult(a, q[j], product));
        PetscCall(VecMDot(product, count, q, dots));
        PetscCall(VecScale(product, -1));
        PetscCall(VecMAXPY(product, count, dots, q));
        PetscCall(VecNorm(product, NORM_2, &rest));
        EXPECT(rest < 1e-7);
    }
    PetscCall(VecDestroyVecs(count, &q));
    return VecDestroy(&product);
}

static const double DRIFT[] = {1.01, -2, 0.99}, STIFFNESS[] = {1, -2, 1}, MASS[] = {0.2, 1, 0.2};

static PetscErrorCode the_smallest_basis_and_an_invariant_subspace(Mat drift) {
    EPS eps;
    PetscCall(open_solver(drift, NULL, EPS_NHEP, WANTED + 1, &eps));
    PetscCall(EPSSolve(eps));
    PetscCall(expect_orthonormal_basis(eps, drift, NULL));
    PetscCall(expect_values(eps, DRIFT, NULL, WANTED));
    return EPSDestroy(&eps);
}

static PetscErrorCode nothing_stays_behind(Mat drift) {
    EPS eps;
    PetscInt ncv;
    PetscCall(open_solver(drift, NULL, EPS_NHEP, PETSC_DEFAULT, &eps));
    PetscCall(EPSSolve(eps));
    PetscCall(EPSSetDimensions(eps, MORE, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(EPSSolve(eps));
    PetscCall(expect_values(eps, DRIFT, NULL, MORE));
    PetscCall(EPSSetType(eps, EPSKRYLOVSCHUR));
    PetscCall(EPSSetUp(eps));
    PetscCall(EPSGetDimensions(eps, NULL, &ncv, NULL));
    EXPECT(ncv >= MORE + MORE);
    PetscCall(EPSSetTolerances(eps, 1e-8, 10000));
    PetscCall(EPSSolve(eps));
    PetscCall(expect_values(eps, DRIFT, NULL, WANTED));
    return EPSDestroy(&eps);
}

static PetscErrorCode symmetric_storage(bool pencil) {
    EPS eps;
    Mat m[2] = {NULL, NULL};
    for (int i = 0; i <= pencil; i++) {
        PetscCall(tridiagonal(i ? MASS : STIFFNESS, &m[i]));
        PetscCall(MatSetOption(m[i], MAT_SYMMETRIC, PETSC_TRUE));
        PetscCall(MatConvert(m[i], MATSBAIJ, MAT_INPLACE_MATRIX, &m[i]));
    }
    PetscCall(open_solver(m[0], m[1], pencil ? EPS_GHEP : EPS_HEP, PETSC_DEFAULT, &eps));
    PetscCall(EPSSolve(eps));
    PetscCall(expect_values(eps, STIFFNESS, pencil ? MASS : NULL, WANTED));
    PetscCall(expect_orthonormal_basis(eps, m[0], m[1]));
    PetscCall(EPSDestroy(&eps));
    PetscCall(MatDestroy(&m[0]));
    return MatDestroy(&m[1]);
}

static PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
    Mat stored;
    PetscCall(MatShellGetContext(shell, &stored));
    return MatMult(stored, x, y);
}

static PetscErrorCode a_shell_matrix(Mat drift) {
    EPS eps;
    Mat shell;
    PetscInt rows;
    PetscCall(MatGetLocalSize(drift, &rows, NULL));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, N, N, drift, &shell));
    PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(open_solver(shell, NULL, EPS_NHEP, PETSC_DEFAULT, &eps));
    PetscCall(EPSSolve(eps));
    PetscCall(expect_values(eps, DRIFT, NULL, WANTED));
    PetscCall(EPSDestroy(&eps));
    return MatDestroy(&shell);
}

int main(int argc, char **argv) {
    Mat drift;
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCall(tridiagonal(DRIFT, &drift));
    PetscCall(the_smallest_basis_and_an_invariant_subspace(drift));
    PetscCall(nothing_stays_behind(drift));
    PetscCall(symmetric_storage(false));
    PetscCall(symmetric_storage(true));
    PetscCall(a_shell_matrix(drift));
    PetscCall(MatDestroy(&drift));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "kept\n"));
    return SlepcFinalize();
}
