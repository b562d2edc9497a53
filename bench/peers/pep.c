/* SLEPc's PEP on a quadratic problem, at shifts that march up a band as those of bench/bands.py do.
 *
 *     pep K D M TOP VALUES [PETSc's options]
 *
 * It needs complex scalars. Each shift is asked for VALUES eigenvalues, and all are reported. */
#include <slepcpep.h>

#include "matrix/csr.h"
#include "rfks/io.h"

enum { COEFFICIENTS = 3, MOST_VALUES = 10000 };
/* The shifts stand this share of the band right of the axis, and this many radii apart. */
static const double OFFSET = 1e-3, STRIDE = 1.7;

static PetscErrorCode load(const char *source, Mat *m) {
    rfks_error error;
    rfks_matrix *given;
    PetscInt first, last, longest = 0;
    PetscCheck(rfks_read_matrix(source, NULL, &given, &error) == RFKS_OK, PETSC_COMM_SELF,
               PETSC_ERR_FILE_READ, "%s", error.message);
    const csr *a = &given->stored;
    for (int64_t i = 0; i < a->n; i++)
        longest = PetscMax(longest, (PetscInt)csr_row_length(a, i));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, (PetscInt)a->n,
                           (PetscInt)a->n, longest, NULL, longest, NULL, m));
    PetscCall(MatGetOwnershipRange(*m, &first, &last));
    for (PetscInt i = first; i < last; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            PetscCall(
                MatSetValue(*m, i, a->columns[p], (PetscScalar)csr_value(a, p), INSERT_VALUES));
    rfks_matrix_destroy(given);
    PetscCall(MatAssemblyBegin(*m, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*m, MAT_FINAL_ASSEMBLY);
}

/* *radius is how far from the shift the farthest of the new values lies. */
static PetscErrorCode solve_at(PEP pep, cplx shift, PetscInt wanted, cplx *values, PetscInt *count,
                               double *radius) {
    ST st;
    PetscInt converged;
    PetscCall(PEPGetST(pep, &st));
    PetscCall(STSetShift(st, (PetscScalar)shift));
    PetscCall(PEPSetTarget(pep, (PetscScalar)shift));
    PetscCall(PEPSetDimensions(pep, wanted, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(PEPSolve(pep));
    PetscCall(PEPGetConverged(pep, &converged));
    PetscCheck(converged > 0 && *count + converged <= MOST_VALUES, PETSC_COMM_WORLD,
               PETSC_ERR_NOT_CONVERGED, "no values, or too many");
    *radius = 0;
    for (PetscInt j = 0; j < converged; j++) {
        PetscScalar value;
        PetscCall(PEPGetEigenpair(pep, j, &value, NULL, NULL, NULL));
        values[(*count)++] = value;
        *radius = fmax(*radius, cabs(value - shift));
    }
    return 0;
}

static PetscErrorCode report(const cplx *values, PetscInt count, int shifts, double seconds) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"eigenvalues\": ["));
    for (PetscInt j = 0; j < count; j++)
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s{\"re\": %.16e, \"im\": %.16e, \"residual\": 0}",
                              j ? ", " : "", creal(values[j]), cimag(values[j])));
    return PetscPrintf(PETSC_COMM_WORLD,
                       "], \"matvecs\": 0, \"factorizations\": %d, \"seconds\": {\"solve\": %e}}\n",
                       shifts, seconds);
}

int main(int argc, char **argv) {
    static cplx values[MOST_VALUES];
    Mat coefficients[COEFFICIENTS];
    PEP pep;
    ST st;
    PetscInt count = 0;
    int shifts = 0;
    PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
    PetscCheck(argc > COEFFICIENTS + 2 && PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD,
               PETSC_ERR_USER_INPUT, "usage, with complex scalars: pep K D M TOP VALUES");
    double top = strtod(argv[COEFFICIENTS + 1], NULL);
    PetscInt wanted = (PetscInt)strtol(argv[COEFFICIENTS + 2], NULL, 10);
    for (int j = 0; j < COEFFICIENTS; j++)
        PetscCall(load(argv[1 + j], &coefficients[j]));
    PetscCall(PEPCreate(PETSC_COMM_WORLD, &pep));
    PetscCall(PEPSetOperators(pep, COEFFICIENTS, coefficients));
    PetscCall(PEPSetWhichEigenpairs(pep, PEP_TARGET_MAGNITUDE));
    PetscCall(PEPSetTolerances(pep, 1e-8, PETSC_DEFAULT));
    PetscCall(PEPGetST(pep, &st));
    PetscCall(STSetType(st, STSINVERT));
    PetscCall(PEPSetFromOptions(pep));
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    double began = MPI_Wtime();
    for (double height = 0, radius = 0; height + radius < top; shifts++) {
        height += STRIDE * radius;
        PetscCall(solve_at(pep, CMPLX(OFFSET * top, height), wanted, values, &count, &radius));
    }
    PetscCall(report(values, count, shifts, MPI_Wtime() - began));
    PetscCall(PEPDestroy(&pep));
    for (int j = 0; j < COEFFICIENTS; j++)
        PetscCall(MatDestroy(&coefficients[j]));
    return SlepcFinalize();
}
