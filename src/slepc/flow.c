#include "slepc/flow.h"

#include "slepc/rows.h"

/* Two rows are multiples of each other if their products with this many random vectors are, to
 * within this share. Assembly leaves errors that are a thousand times smaller. */
enum { TRIALS = 4 };
static const double SAME = 1e-11;

/* The rows that are live, or the others, in their order but spread evenly. */
static PetscErrorCode share_out(Vec live, bool wanted, IS *set) {
    MPI_Comm comm = PetscObjectComm((PetscObject)live);
    PetscInt first, last, count = 0, share = PETSC_DECIDE, end, *found, *places, *own;
    const PetscScalar *marks;
    PetscLayout layout;
    PetscSF move;
    PetscCall(VecGetOwnershipRange(live, &first, &last));
    PetscCall(PetscMalloc1(last - first + 1, &found));
    PetscCall(VecGetArrayRead(live, &marks));
    for (PetscInt row = first; row < last; row++)
        if ((marks[row - first] != 0) == wanted)
            found[count++] = row;
    PetscCall(VecRestoreArrayRead(live, &marks));
    PetscCall(PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, &layout));
    PetscCall(PetscSplitOwnership(comm, &share, &layout->N));
    PetscCallMPI(MPI_Scan(&share, &end, 1, MPIU_INT, MPI_SUM, comm));
    PetscCall(PetscMalloc1(share + 1, &places));
    PetscCall(PetscMalloc1(share + 1, &own));
    for (PetscInt i = 0; i < share; i++)
        places[i] = end - share + i;
    PetscCall(PetscSFCreate(comm, &move));
    PetscCall(PetscSFSetGraphLayout(move, layout, share, NULL, PETSC_COPY_VALUES, places));
    PetscCall(PetscSFBcastBegin(move, MPIU_INT, found, own, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(move, MPIU_INT, found, own, MPI_REPLACE));
    PetscCall(PetscSFDestroy(&move));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscCall(PetscFree(places));
    PetscCall(PetscFree(found));
    return ISCreateGeneral(comm, share, own, PETSC_OWN_POINTER, set);
}

static PetscErrorCode link_unknowns(Vec live, IS velocities, IS pressures, petsc_flow *flow) {
    PetscLayout layout;
    IS both;
    const PetscInt *rows;
    PetscCall(ISGetLocalSize(velocities, &flow->velocities));
    PetscCall(ISGetLocalSize(pressures, &flow->pressures));
    PetscCall(ISConcatenate(PETSC_COMM_SELF, 2, (IS[]){velocities, pressures}, &both));
    PetscCall(ISGetIndices(both, &rows));
    PetscCall(VecGetLayout(live, &layout));
    PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)live), &flow->unknowns));
    PetscCall(PetscSFSetGraphLayout(flow->unknowns, layout, flow->velocities + flow->pressures,
                                    NULL, PETSC_COPY_VALUES, rows));
    PetscCall(ISRestoreIndices(both, &rows));
    return ISDestroy(&both);
}

static PetscErrorCode has_entries(Mat m, IS rows, IS columns, bool *any) {
    Mat block;
    PetscReal norm;
    PetscCall(MatCreateSubMatrix(m, rows, columns, MAT_INITIAL_MATRIX, &block));
    PetscCall(MatNorm(block, NORM_INFINITY, &norm));
    *any = norm != 0;
    return MatDestroy(&block);
}

/* Whether each row of `m` is a multiple of that column of `other`, and zero only if that is. If
 * `equal`, the multiple must be 1. */
static PetscErrorCode mirrors(Mat m, Mat other, bool equal, bool *holds) {
    Vec x, products[2];
    PetscInt rows;
    double(*seen)[2][TRIALS];
    int fails = 0;
    PetscCall(MatCreateVecs(m, &x, &products[0]));
    PetscCall(VecDuplicate(products[0], &products[1]));
    PetscCall(VecGetLocalSize(products[0], &rows));
    PetscCall(PetscMalloc1(rows + 1, &seen));
    for (int trial = 0; trial < TRIALS; trial++) {
        PetscCall(rows_draw(x, (uint64_t)trial));
        PetscCall(MatMult(m, x, products[0]));
        PetscCall(MatMultTranspose(other, x, products[1]));
        for (int side = 0; side < 2; side++) {
            const PetscScalar *entries;
            PetscCall(VecGetArrayRead(products[side], &entries));
            for (PetscInt i = 0; i < rows; i++)
                seen[i][side][trial] = PetscRealPart(entries[i]);
            PetscCall(VecRestoreArrayRead(products[side], &entries));
        }
    }
    for (PetscInt i = 0; i < rows; i++) {
        double inner = 0, squares[2] = {0}, rest = 0;
        for (int trial = 0; trial < TRIALS; trial++) {
            inner += seen[i][0][trial] * seen[i][1][trial];
            for (int side = 0; side < 2; side++)
                squares[side] += pow(seen[i][side][trial], 2);
        }
        double multiple = equal || squares[1] == 0 ? 1 : inner / squares[1];
        for (int trial = 0; trial < TRIALS; trial++)
            rest = hypot(rest, seen[i][0][trial] - multiple * seen[i][1][trial]);
        fails |= !(rest <= SAME * sqrt(squares[0])) || multiple == 0;
    }
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &fails, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)m)));
    *holds = !fails;
    PetscCall(PetscFree(seen));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&products[0]));
    return VecDestroy(&products[1]);
}

/* Scales the velocities, unless some diagonal entry of M is not positive. */
static PetscErrorCode scale_velocities(petsc_flow *flow, Mat d, bool *positive) {
    Vec scales;
    PetscScalar *entries;
    PetscReal least, norm;
    PetscCall(MatCreateVecs(flow->m, &scales, NULL));
    PetscCall(MatGetDiagonal(flow->m, scales));
    PetscCall(VecMin(scales, NULL, &least));
    if (!(*positive = least > 0))
        return VecDestroy(&scales);
    PetscCall(PetscMalloc1(flow->velocities + 1, &flow->scales));
    PetscCall(VecGetArray(scales, &entries));
    for (PetscInt i = 0; i < flow->velocities; i++)
        entries[i] = flow->scales[i] = 1 / sqrt(PetscRealPart(entries[i]));
    PetscCall(VecRestoreArray(scales, &entries));
    PetscCall(MatDiagonalScale(flow->k, scales, scales));
    PetscCall(MatDiagonalScale(flow->m, scales, scales));
    PetscCall(MatDiagonalScale(flow->gradient, scales, NULL));
    PetscCall(MatDiagonalScale(d, NULL, scales));
    PetscCall(MatNorm(flow->m, NORM_INFINITY, &norm));
    if (norm <= 1 + 4 * DBL_EPSILON)
        PetscCall(MatDestroy(&flow->m));
    return VecDestroy(&scales);
}

static PetscErrorCode take_blocks(Mat a, Mat b, IS velocities, IS pressures, petsc_flow *flow,
                                  const char **objection) {
    Mat d;
    bool stabilised = false, weighed = false, positive = false, symmetric = true, adjoint = true;
    PetscCall(has_entries(a, pressures, pressures, &stabilised));
    PetscCall(has_entries(b, pressures, velocities, &weighed));
    PetscCall(MatCreateSubMatrix(a, velocities, velocities, MAT_INITIAL_MATRIX, &flow->k));
    PetscCall(MatCreateSubMatrix(b, velocities, velocities, MAT_INITIAL_MATRIX, &flow->m));
    PetscCall(MatCreateSubMatrix(a, velocities, pressures, MAT_INITIAL_MATRIX, &flow->gradient));
    PetscCall(MatCreateSubMatrix(a, pressures, velocities, MAT_INITIAL_MATRIX, &d));
    PetscCall(scale_velocities(flow, d, &positive));
    if (flow->m)
        PetscCall(mirrors(flow->m, flow->m, true, &symmetric));
    PetscCall(mirrors(d, flow->gradient, false, &adjoint));
    *objection = stabilised ? "its algebraic equations read their own unknowns"
                 : weighed || !positive || !symmetric
                     ? "its mass matrix is not symmetric with a positive diagonal"
                 : !adjoint ? "its constraints are not the transpose of its gradient"
                            : NULL;
    return MatDestroy(&d);
}

PetscErrorCode flow_find(Mat a, Mat b, Vec live, petsc_flow *flow, const char **objection) {
    IS velocities, pressures;
    Mat plain[2]; /* the one format that any rows and columns can be taken from */
    *flow = (petsc_flow){0};
    PetscCall(share_out(live, true, &velocities));
    PetscCall(share_out(live, false, &pressures));
    PetscCall(link_unknowns(live, velocities, pressures, flow));
    PetscCall(MatConvert(a, MATAIJ, MAT_INITIAL_MATRIX, &plain[0]));
    PetscCall(MatConvert(b, MATAIJ, MAT_INITIAL_MATRIX, &plain[1]));
    PetscCall(take_blocks(plain[0], plain[1], velocities, pressures, flow, objection));
    PetscCall(MatDestroy(&plain[0]));
    PetscCall(MatDestroy(&plain[1]));
    PetscCall(ISDestroy(&velocities));
    return ISDestroy(&pressures);
}

PetscErrorCode flow_to_caller(const petsc_flow *flow, const cplx *own, cplx *callers) {
    cplx *scaled;
    PetscInt count = flow->velocities + flow->pressures;
    PetscCall(PetscMalloc1(count + 1, &scaled));
    for (PetscInt i = 0; i < count; i++)
        scaled[i] = own[i] * (i < flow->velocities ? flow->scales[i] : 1);
    PetscCall(
        PetscSFReduceBegin(flow->unknowns, MPI_C_DOUBLE_COMPLEX, scaled, callers, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(flow->unknowns, MPI_C_DOUBLE_COMPLEX, scaled, callers, MPI_REPLACE));
    return PetscFree(scaled);
}

PetscErrorCode flow_from_caller(const petsc_flow *flow, const cplx *callers, cplx *own) {
    PetscCall(PetscSFBcastBegin(flow->unknowns, MPI_C_DOUBLE_COMPLEX, callers, own, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(flow->unknowns, MPI_C_DOUBLE_COMPLEX, callers, own, MPI_REPLACE));
    for (PetscInt i = 0; i < flow->velocities; i++)
        own[i] /= flow->scales[i];
    return 0;
}

PetscErrorCode flow_free(petsc_flow *flow) {
    PetscCall(MatDestroy(&flow->k));
    PetscCall(MatDestroy(&flow->m));
    PetscCall(MatDestroy(&flow->gradient));
    PetscCall(PetscSFDestroy(&flow->unknowns));
    return PetscFree(flow->scales);
}
