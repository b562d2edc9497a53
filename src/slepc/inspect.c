#include "slepc/inspect.h"

enum { NORM, LEFT, RIGHT, TOP, BOTTOM, NEGATIVE, POSITIVE, MAXIMA }; /* minima are negated */

/* A geometric mean of the positive values: like a median, but one reduction. */
static PetscErrorCode typical(MPI_Comm comm, const double *values, PetscInt count, double *mean) {
    double sums[2] = {0};
    for (PetscInt i = 0; i < count; i++) {
        sums[0] += values[i] > 0 ? log(values[i]) : 0;
        sums[1] += values[i] > 0;
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
    *mean = sums[1] > 0 ? exp(sums[0] / sums[1]) : 0;
    return 0;
}

static PetscErrorCode scan_row(Mat a, PetscInt row, double *maxima, double *diagonal,
                               double *norm) {
    PetscInt count;
    const PetscInt *columns;
    const PetscScalar *values;
    double radius = 0;
    PetscCall(MatGetRow(a, row, &count, &columns, &values));
    for (PetscInt p = 0; p < count; p++) {
        double off = columns[p] == row ? 0 : values[p];
        *diagonal += values[p] - off;
        radius += fabs(off);
        maxima[NEGATIVE] = fmax(maxima[NEGATIVE], -off);
        maxima[POSITIVE] = fmax(maxima[POSITIVE], off);
    }
    PetscCall(MatRestoreRow(a, row, &count, &columns, &values));
    *norm = radius + fabs(*diagonal);
    const double own[] = {*norm, radius - *diagonal, radius + *diagonal, *diagonal, -*diagonal};
    for (int m = 0; m < COUNT(own); m++)
        maxima[m] = fmax(maxima[m], own[m]);
    return 0;
}

PetscErrorCode inspect_matrix(Mat a, eigenproblem *problem, double **factors) {
    MPI_Comm comm = PetscObjectComm((PetscObject)a);
    PetscBool has_rows;
    PetscInt first, last;
    *factors = NULL;
    PetscCall(MatHasOperation(a, MATOP_GET_ROW, &has_rows));
    if (!has_rows)
        return 0;
    PetscCall(MatGetOwnershipRange(a, &first, &last));
    PetscInt rows = last - first;
    PetscCall(PetscCalloc1(2 * rows + 1, factors));
    double *stiffness = *factors, *norms = stiffness + rows, cap;
    double maxima[MAXIMA] = {0, -INFINITY, -INFINITY, -INFINITY, -INFINITY};
    for (PetscInt i = 0; i < rows; i++)
        PetscCall(scan_row(a, first + i, maxima, &stiffness[i], &norms[i]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, maxima, MAXIMA, MPI_DOUBLE, MPI_MAX, comm));
    matrix_profile *profile = &problem->profile;
    *profile =
        (matrix_profile){.norm = maxima[NORM], .left = -maxima[LEFT], .right = maxima[RIGHT]};
    profile->off_diagonal = maxima[NEGATIVE] <= 0 ? 1 : maxima[POSITIVE] <= 0 ? -1 : 0;
    PetscCall(typical(comm, norms, rows, &profile->typical_norm));

    /* The rule of stiff_row_factors. */
    bool right = problem->options->which == WHICH_LR;
    double top = fmin(fmax(0, maxima[right ? TOP : BOTTOM]), maxima[right ? RIGHT : LEFT]);
    for (PetscInt i = 0; i < rows; i++)
        stiffness[i] = top - (right ? stiffness[i] : -stiffness[i]);
    PetscCall(typical(comm, stiffness, rows, &cap));
    if (problem->options->which == WHICH_LM ||
        !scaling_pays(top + maxima[right ? BOTTOM : TOP], cap, profile->typical_norm))
        return 0;
    problem->typical_factor = 0.8; /* the cap is about the lower quartile */
    cap *= problem->typical_factor;
    for (PetscInt i = 0; i < rows; i++)
        stiffness[i] = cap / fmax(cap, stiffness[i]);
    problem->row_factors = stiffness;
    return 0;
}

/* One Jacobi sweep of perron_bound_holds. *failures counts the rows that did not comply. */
static PetscErrorCode raise_entries(Mat a, Vec x, Vec product, Vec diagonal, double value, int sign,
                                    double slack, int *failures) {
    PetscInt rows;
    PetscScalar *entries;
    const PetscScalar *products, *diagonals;
    PetscCall(MatMult(a, x, product));
    PetscCall(VecGetLocalSize(x, &rows));
    PetscCall(VecGetArray(x, &entries));
    PetscCall(VecGetArrayRead(product, &products));
    PetscCall(VecGetArrayRead(diagonal, &diagonals));
    *failures = 0;
    for (PetscInt i = 0; i < rows; i++) {
        double excess = sign * (products[i] - value * entries[i]),
               stiffness = sign * (value - diagonals[i]);
        if (entries[i] > 0 && excess <= slack * entries[i])
            continue;
        ++*failures;
        if (stiffness > 0 && excess > 0)
            entries[i] += excess / stiffness;
    }
    PetscCall(VecRestoreArrayRead(diagonal, &diagonals));
    PetscCall(VecRestoreArrayRead(product, &products));
    return VecRestoreArray(x, &entries);
}

PetscErrorCode inspect_perron(Mat a, const cplx *x, double value, int sign, double slack,
                              PetscBool *holds) {
    enum { MAX_SWEEPS = 300, SWEEPS_PER_REDUCTION = 10 };
    Vec v, product, diagonal;
    PetscScalar *entries;
    PetscInt rows;
    PetscCall(MatCreateVecs(a, &v, &product));
    PetscCall(VecDuplicate(v, &diagonal));
    PetscCall(MatGetDiagonal(a, diagonal));
    PetscCall(VecGetLocalSize(v, &rows));
    PetscCall(VecGetArrayWrite(v, &entries));
    for (PetscInt i = 0; i < rows; i++)
        entries[i] = fabs(creal(x[i]));
    PetscCall(VecRestoreArrayWrite(v, &entries));
    *holds = PETSC_FALSE;
    for (int sweep = 0, failures; sweep < MAX_SWEEPS && !*holds; sweep++) {
        PetscCall(raise_entries(a, v, product, diagonal, value, sign, slack, &failures));
        if (sweep % SWEEPS_PER_REDUCTION != 0)
            continue;
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_MAX,
                                   PetscObjectComm((PetscObject)a)));
        *holds = failures == 0 ? PETSC_TRUE : PETSC_FALSE;
    }
    PetscCall(VecDestroy(&v));
    PetscCall(VecDestroy(&diagonal));
    return VecDestroy(&product);
}
