/* The conformance suite on the PETSc back end. With -empty_rank, the first rank owns no rows. */
#include "conformance/conformance.h"
#include "slepc/petsc_backend.h"

static PetscErrorCode distribute(const csr *a, Mat *m) {
    PetscInt first, last, n = (PetscInt)a->n;
    PetscMPIInt rank;
    PetscBool empty;
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-empty_rank", &empty));
    PetscInt rows = !empty ? PETSC_DECIDE : rank == 0 ? 0 : rank == 1 ? n / 3 : n - n / 3;
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, MIN(n, 300), NULL, 300, NULL, m));
    PetscCall(MatGetOwnershipRange(*m, &first, &last));
    for (PetscInt i = first; i < last; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            PetscCall(MatSetValue(*m, i, a->columns[p], to_scalar(csr_value(a, p)), INSERT_VALUES));
    PetscCall(MatAssemblyBegin(*m, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*m, MAT_FINAL_ASSEMBLY);
}

static rfks_status create(const backend_config *config, backend **be, rfks_error *error) {
    Mat a = NULL, b = NULL;
    if (distribute(&config->a->stored, &a) || (config->b && distribute(&config->b->stored, &b)))
        return FAIL(error, RFKS_ERROR_DEVICE, "cannot distribute the matrix");
    rfks_status status = petsc_backend_create(a, b, NULL, be, error);
    MatDestroy(&a);
    MatDestroy(&b);
    return status;
}

int main(int argc, char **argv) {
    rfks_error error;
    int checks = 0;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    rfks_status status =
        conformance_run(create, (backend_config){0}, SCALAR_PLANES, &checks, &error);
    PetscCheck(status == RFKS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", error.message);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d checks\n", checks));
    return PetscFinalize();
}
