#include "slepc/interior.h"

#include "slepc/inspect.h"
#include "slepc/rows.h"

static MPI_Comm comm_of(const petsc_interior *in) {
    return PetscObjectComm((PetscObject)in->whole[0]);
}

static void combine(const boundary_peers *peers, double *numbers, int count, bool maximum) {
    MPI_Allreduce(MPI_IN_PLACE, numbers, count, MPI_DOUBLE, maximum ? MPI_MAX : MPI_SUM,
                  comm_of((const petsc_interior *)peers));
}

static rfks_status apply(const boundary_peers *peers, cplx value, const cplx *x, cplx *r) {
    const petsc_interior *in = (const petsc_interior *)peers;
    return petsc_status(in->rows.error,
                        rows_apply_pencil(in->whole[0], in->whole[1], value, x, r, NULL),
                        "MatMult");
}

static PetscErrorCode mark_coupled(petsc_interior *in) {
    Vec hits;
    const PetscScalar *entries;
    int64_t rows = in->own[0].n;
    PetscCall(MatCreateVecs(in->whole[0], &hits, NULL));
    for (const csr *m = in->own; m < in->own + 2; m++)
        for (int64_t i = 0; i < m->n; i++)
            for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
                if (m->columns[q] != in->peers.first_row + i && csr_value(m, q) != 0)
                    PetscCall(VecSetValue(hits, m->columns[q], 1, ADD_VALUES));
    PetscCall(VecAssemblyBegin(hits));
    PetscCall(VecAssemblyEnd(hits));
    PetscCall(PetscMalloc1(rows + 1, &in->coupled));
    PetscCall(VecGetArrayRead(hits, &entries));
    for (int64_t i = 0; i < rows; i++)
        in->coupled[i] = entries[i] != 0;
    PetscCall(VecRestoreArrayRead(hits, &entries));
    in->peers.coupled = in->coupled;
    return VecDestroy(&hits);
}

static PetscErrorCode take_submatrices(petsc_interior *in) {
    PetscInt *kept, count = 0;
    IS set;
    PetscCall(PetscMalloc1(in->own[0].n + 1, &kept));
    for (int64_t i = 0; i < in->own[0].n; i++)
        if (boundary_keeps(&in->rows, i))
            kept[count++] = (PetscInt)(in->peers.first_row + i);
    PetscCall(ISCreateGeneral(comm_of(in), count, kept, PETSC_OWN_POINTER, &set));
    Mat *parts[] = {&in->a, &in->b};
    for (int m = 0; m < 2 && in->whole[m]; m++) {
        Mat plain = in->whole[m];
        PetscInt block;
        PetscCall(MatGetBlockSize(plain, &block)); /* a format in blocks cannot lose single rows */
        if (block > 1)
            PetscCall(MatConvert(in->whole[m], MATAIJ, MAT_INITIAL_MATRIX, &plain));
        PetscCall(MatCreateSubMatrix(plain, set, set, MAT_INITIAL_MATRIX, parts[m]));
        if (block > 1)
            PetscCall(MatDestroy(&plain));
    }
    return ISDestroy(&set);
}

PetscErrorCode interior_find(Mat a, Mat b, const rfks_options *options, rfks_error *error,
                             petsc_interior *in) {
    PetscInt first, n;
    matrix_profile profile;
    PetscCall(MatGetOwnershipRange(a, &first, NULL));
    PetscCall(MatGetSize(a, &n, NULL));
    *in = (petsc_interior){
        .peers = {first, n, NULL, combine, apply},
        .rows = {&in->own[0], b ? &in->own[1] : NULL, &in->peers, error, .kept = n},
        .whole = {a, b}};
    if ((int64_t)n < INT32_MAX) { /* what our own rows can number */
        for (int m = 0; m < 2 && in->whole[m]; m++)
            PetscCall(rows_copy(in->whole[m], &in->own[m]));
        PetscCall(mark_coupled(in));
        PetscCall(inspect_entries(a, &profile));
        PetscCheck(boundary_find(&in->rows, &profile, options) == RFKS_OK, PETSC_COMM_SELF,
                   PETSC_ERR_MEM, "rfks: %s", error->message);
    }
    if (in->rows.kept < n)
        return take_submatrices(in);
    for (int m = 0; m < 2 && in->rows.suspects == 0; m++)
        csr_free(&in->own[m]);
    PetscCall(PetscObjectReference((PetscObject)(in->a = a)));
    return PetscObjectReference((PetscObject)(in->b = b));
}

void interior_restrict(const petsc_interior *in, PetscScalar *vectors, int count) {
    int64_t rows = in->own[0].n, next = 0;
    for (int64_t i = 0; in->rows.kept < in->peers.n && i < rows * count; i++)
        if (boundary_keeps(&in->rows, i % rows))
            vectors[next++] = vectors[i];
}

PetscErrorCode interior_free(petsc_interior *in) {
    boundary_free(&in->rows);
    csr_free(&in->own[0]);
    csr_free(&in->own[1]);
    PetscCall(PetscFree(in->coupled));
    PetscCall(MatDestroy(&in->a));
    return MatDestroy(&in->b);
}
