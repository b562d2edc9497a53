/* The conformance suites on the plug-in's back ends and on its solver. With -empty_rank, the
 * first rank owns no rows. */
#include "conformance/conformance.h"
#include "slepc/fused_backend.h"
#include "slepc/host_backend.h"
#include "slepc/ksp_solver.h"
#include "slepc/petsc_backend.h"
#include "solver_suite.h"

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

static Mat operators[2]; /* of the latest back end, which may only borrow them */

static rfks_status share_out(const backend_config *config, rfks_error *error) {
    if (MatDestroy(&operators[0]) || MatDestroy(&operators[1]) ||
        distribute(&config->a->stored, &operators[0]) ||
        (config->b && distribute(&config->b->stored, &operators[1])))
        return FAIL(error, RFKS_ERROR_DEVICE, "cannot distribute the matrix");
    return RFKS_OK;
}

static rfks_status on_vecs(const backend_config *config, backend **be, rfks_error *error) {
    TRY(share_out(config, error));
    return petsc_backend_create(operators[0], operators[1], be, error);
}

static rfks_status on_host(const backend_config *config, backend **be, rfks_error *error) {
    TRY(share_out(config, error));
    return host_backend_create(operators[0], operators[1], NULL, config->a->stored.planes, be,
                               error);
}

/* It takes no mass matrix. */
static rfks_status fused(const backend_config *config, backend **be, rfks_error *error) {
    if (config->b)
        return on_host(config, be, error);
    TRY(share_out(config, error));
    return fused_backend_create(operators[0], config->a->stored.planes, be, error);
}

static rfks_status check_ksp(KSPType method, PCType preconditioner, rfks_error *error) {
    rfks_status status;
    rfks_matrix a = {0}, b = {0};
    backend *be = NULL;
    linear_family *family = NULL;
    KSP example;
    PC pc;
    if (KSPCreate(PETSC_COMM_WORLD, &example) || KSPSetType(example, method) ||
        KSPGetPC(example, &pc) || PCSetType(pc, preconditioner) ||
        KSPSetTolerances(example, 1e-13, KEEP, KEEP, KEEP))
        return FAIL(error, RFKS_ERROR_DEVICE, "cannot make a KSP");
    TRY_OR_CLEAN(suite_pencil(SCALAR_PLANES, &a, &b, error));
    TRY_OR_CLEAN(on_host(&(backend_config){.a = &a, .b = &b}, &be, error));
    TRY_OR_CLEAN(ksp_family_create(be, operators[0], operators[1], example, &family));
    status = check_family(family, be,
                          (known_system){&a.stored, &b.stored, .first_row = be->first_row}, 1e-10);
done:
    if (family)
        family->destroy(family);
    backend_destroy(be);
    KSPDestroy(&example);
    csr_free(&a.stored);
    csr_free(&b.stored);
    return status;
}

static rfks_status run_all(int *checks, rfks_error *error) {
    TRY(conformance_run(on_vecs, (backend_config){0}, SCALAR_PLANES, checks, error));
    for (int planes = 1; planes <= SCALAR_PLANES; planes++) {
        TRY(conformance_run(on_host, (backend_config){0}, planes, checks, error));
        TRY(conformance_run(fused, (backend_config){0}, planes, checks, error));
    }
    TRY(check_ksp(KSPPREONLY, PCLU, error));
    return check_ksp(KSPGMRES, PCJACOBI, error);
}

int main(int argc, char **argv) {
    rfks_error error;
    int checks = 0;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCheck(run_all(&checks, &error) == RFKS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s",
               error.message);
    PetscCall(MatDestroy(&operators[0]));
    PetscCall(MatDestroy(&operators[1]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d checks\n", checks));
    return PetscFinalize();
}
