#include "slepc/rows.h"

#include "dense/dense.h"

/* y = M x. With real scalars that takes a product for each part. */
static PetscErrorCode multiply(Mat m, const cplx *x, cplx *y) {
    Vec in, out;
    PetscInt rows;
    PetscCall(MatCreateVecs(m, &in, &out));
    PetscCall(VecGetLocalSize(in, &rows));
    for (int part = 0; part < 2; part += SCALAR_PLANES) {
        PetscScalar *entries;
        PetscCall(VecGetArrayWrite(in, &entries));
        for (PetscInt i = 0; i < rows; i++)
            entries[i] = part ? cimag(x[i]) : to_scalar(x[i]);
        PetscCall(VecRestoreArrayWrite(in, &entries));
        PetscCall(MatMult(m, in, out));
        PetscCall(VecGetArray(out, &entries));
        for (PetscInt i = 0; i < rows; i++)
            y[i] = part ? CMPLX(creal(y[i]), PetscRealPart(entries[i])) : entries[i];
        PetscCall(VecRestoreArray(out, &entries));
    }
    PetscCall(VecDestroy(&in));
    return VecDestroy(&out);
}

PetscErrorCode rows_apply_pencil(Mat a, Mat b, cplx value, const cplx *x, cplx *r, double *mass) {
    PetscInt rows;
    cplx *bx;
    PetscCall(MatGetLocalSize(a, &rows, NULL));
    PetscCall(PetscMalloc1(rows + 1, &bx));
    PetscCall(multiply(a, x, r));
    PetscCall(b ? multiply(b, x, bx) : PetscArraycpy(bx, x, rows));
    for (PetscInt i = 0; i < rows; i++)
        r[i] -= value * bx[i];
    if (mass)
        PetscCall(rows_norm(PetscObjectComm((PetscObject)a), rows, bx, mass));
    return PetscFree(bx);
}

PetscErrorCode rows_norm(MPI_Comm comm, int64_t rows, const cplx *x, double *norm) {
    double square = pow(dense_norm(rows, x), 2);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, comm));
    *norm = sqrt(square);
    return 0;
}

PetscErrorCode rows_copy(Mat m, csr *rows) {
    PetscInt first, last, count;
    const PetscInt *columns;
    const PetscScalar *values;
    int64_t entries = 0;
    rfks_error error;
    PetscCall(MatGetOwnershipRange(m, &first, &last));
    for (PetscInt row = first; row < last; row++) {
        PetscCall(MatGetRow(m, row, &count, NULL, NULL));
        entries += count;
        PetscCall(MatRestoreRow(m, row, &count, NULL, NULL));
    }
    PetscCheck(csr_create(rows, MAX(last - first, 1), entries, SCALAR_PLANES, &error) == RFKS_OK,
               PETSC_COMM_SELF, PETSC_ERR_MEM, "rfks: %s", error.message);
    rows->n = last - first; /* which may be 0 here */
    for (int64_t i = 0, next = 0; i < rows->n; rows->offsets[++i] = next) {
        PetscCall(MatGetRow(m, first + (PetscInt)i, &count, &columns, &values));
        for (PetscInt p = 0; p < count; p++, next++) {
            rows->columns[next] = (int32_t)columns[p];
            scalar_set(rows->values, SCALAR_PLANES, next, values[p]);
        }
        PetscCall(MatRestoreRow(m, first + (PetscInt)i, &count, &columns, &values));
    }
    return 0;
}

PetscErrorCode rows_draw(Vec v, uint64_t seed) {
    PetscInt first, last;
    PetscScalar *entries;
    PetscCall(VecGetOwnershipRange(v, &first, &last));
    PetscCall(VecGetArrayWrite(v, &entries));
    for (PetscInt i = first; i < last; i++)
        entries[i - first] = random_uniform(seed, (uint64_t)i);
    return VecRestoreArrayWrite(v, &entries);
}
