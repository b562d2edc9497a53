#include "slepc/inspect.h"

enum {
    NORM,
    LEFT,
    RIGHT,
    TOP,
    BOTTOM,
    NEGATIVE,
    POSITIVE,
    LARGEST,
    COUPLING,
    MAXIMA
}; /* minima are negated */

/* The lower quartile of the rows' stiffness is about this share of the typical one. */
static const double QUARTILE_SHARE = 0.8;
/* Each level takes a product. With more than this the domain is long and thin, or flat, and the
 * count only makes an LU look cheaper still. */
enum { MOST_LEVELS_COUNTED = 3000 };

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
        double off = columns[p] == row ? 0 : PetscRealPart(values[p]);
        double imaginary = fabs(PetscImaginaryPart(values[p])); /* has neither sign */
        *diagonal += PetscRealPart(values[p]) - off;
        radius += imaginary == 0 ? fabs(off) : hypot(off, imaginary);
        maxima[LARGEST] = fmax(maxima[LARGEST], PetscAbsScalar(values[p]));
        maxima[COUPLING] =
            fmax(maxima[COUPLING], columns[p] == row ? 0 : PetscAbsScalar(values[p]));
        maxima[NEGATIVE] = fmax(maxima[NEGATIVE], fmax(-off, imaginary));
        maxima[POSITIVE] = fmax(maxima[POSITIVE], fmax(off, imaginary));
    }
    PetscCall(MatRestoreRow(a, row, &count, &columns, &values));
    *norm = radius + fabs(*diagonal);
    const double own[] = {*norm, radius - *diagonal, radius + *diagonal, *diagonal, -*diagonal};
    for (int m = 0; m < COUNT(own); m++)
        maxima[m] = fmax(maxima[m], own[m]);
    return 0;
}

/* The symmetric formats hold one triangle, and a nest shows no rows. */
PetscErrorCode inspect_rows(Mat m, Mat *readable) {
    PetscBool convert, has_rows;
    PetscCall(
        PetscObjectTypeCompareAny((PetscObject)m, &convert, MATSEQSBAIJ, MATMPISBAIJ, MATNEST, ""));
    if (convert)
        return MatConvert(m, MATAIJ, MAT_INITIAL_MATRIX, readable);
    PetscCall(MatHasOperation(m, MATOP_GET_ROW, &has_rows));
    *readable = has_rows ? m : NULL;
    return PetscObjectReference((PetscObject)*readable);
}

/* Unless NULL, `diagonals` and `norms` get those of each row. */
static PetscErrorCode scan_rows(Mat a, double maxima[MAXIMA], double *diagonals, double *norms,
                                matrix_profile *profile) {
    PetscInt first, last;
    PetscCall(MatGetOwnershipRange(a, &first, &last));
    for (int m = 0; m < MAXIMA; m++)
        maxima[m] = m >= LEFT && m <= BOTTOM ? -INFINITY : 0;
    for (PetscInt i = 0; i < last - first; i++) {
        double diagonal = 0, norm;
        PetscCall(scan_row(a, first + i, maxima, diagonals ? &diagonals[i] : &diagonal,
                           norms ? &norms[i] : &norm));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, maxima, MAXIMA, MPI_DOUBLE, MPI_MAX,
                               PetscObjectComm((PetscObject)a)));
    *profile = (matrix_profile){.norm = maxima[NORM],
                                .left = -maxima[LEFT],
                                .right = maxima[RIGHT],
                                .largest_row = -1,
                                .largest = maxima[LARGEST],
                                .largest_coupling = maxima[COUPLING],
                                .least_diagonal = -maxima[BOTTOM],
                                .greatest_diagonal = maxima[TOP]};
    profile->off_diagonal = maxima[NEGATIVE] <= 0 ? 1 : maxima[POSITIVE] <= 0 ? -1 : 0;
    return 0;
}

PetscErrorCode inspect_entries(Mat a, matrix_profile *profile) {
    double maxima[MAXIMA];
    return scan_rows(a, maxima, NULL, NULL, profile);
}

PetscErrorCode inspect_matrix(Mat a, working_problem *problem, double **factors) {
    MPI_Comm comm = PetscObjectComm((PetscObject)a);
    PetscInt rows;
    PetscCall(MatGetLocalSize(a, &rows, NULL));
    PetscCall(PetscCalloc1(2 * rows + 1, factors));
    double *stiffness = *factors, *norms = stiffness + rows, cap, maxima[MAXIMA];
    matrix_profile *profile = &problem->profile;
    PetscCall(scan_rows(a, maxima, stiffness, norms, profile));
    PetscCall(typical(comm, norms, rows, &profile->typical_norm));

    problem->largest_ratio = profile->norm > 0 ? profile->norm : 1;
    problem->typical_ratio = profile->norm > 0 ? profile->typical_norm : 1;

    /* The rule of stiff_row_factors. */
    bool right = problem->options->which == WHICH_LR;
    double top = fmin(fmax(0, maxima[right ? TOP : BOTTOM]), maxima[right ? RIGHT : LEFT]);
    for (PetscInt i = 0; i < rows; i++)
        stiffness[i] = top - (right ? stiffness[i] : -stiffness[i]);
    PetscCall(typical(comm, stiffness, rows, &cap));
    if ((!right && problem->options->which != WHICH_SR) ||
        !scaling_pays(top + maxima[right ? BOTTOM : TOP], cap, profile->typical_norm))
        return 0;
    problem->typical_factor = QUARTILE_SHARE;
    cap *= problem->typical_factor;
    for (PetscInt i = 0; i < rows; i++)
        stiffness[i] = cap / fmax(cap, stiffness[i]);
    problem->row_factors = stiffness;
    return 0;
}

/* Unless NULL, `columns_hit` gains the magnitudes of the row's entries. */
static PetscErrorCode row_sum(Mat m, PetscInt row, Vec columns_hit, double *sum) {
    PetscInt count;
    const PetscInt *columns;
    const PetscScalar *values;
    *sum = 0;
    PetscCall(MatGetRow(m, row, &count, &columns, &values));
    for (PetscInt p = 0; p < count; p++) {
        *sum += PetscAbsScalar(values[p]);
        if (columns_hit)
            PetscCall(VecSetValue(columns_hit, columns[p], PetscAbsScalar(values[p]), ADD_VALUES));
    }
    return MatRestoreRow(m, row, &count, &columns, &values);
}

PetscErrorCode inspect_reality(Mat m, bool *real) {
    PetscInt first, last, count;
    const PetscScalar *values;
    int imaginary = 0;
    PetscCall(MatGetOwnershipRange(m, &first, &last));
    for (PetscInt row = first; row < last && !imaginary; row++) {
        PetscCall(MatGetRow(m, row, &count, NULL, &values));
        for (PetscInt p = 0; p < count; p++)
            imaginary |= PetscImaginaryPart(values[p]) != 0;
        PetscCall(MatRestoreRow(m, row, &count, NULL, &values));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &imaginary, 1, MPI_INT, MPI_MAX,
                               PetscObjectComm((PetscObject)m)));
    *real = !imaginary;
    return 0;
}

PetscErrorCode inspect_mass(Mat a, Mat b, working_problem *problem, Vec *live) {
    MPI_Comm comm = PetscObjectComm((PetscObject)a);
    PetscInt first, last;
    PetscScalar *entries, count;
    double *ratios, *masses, largest = 0;
    PetscCall(MatGetOwnershipRange(a, &first, &last));
    PetscInt rows = last - first;
    PetscCall(PetscMalloc2(rows, &ratios, rows, &masses));
    PetscCall(MatCreateVecs(b, live, NULL));
    for (PetscInt i = 0; i < rows; i++) {
        PetscCall(row_sum(a, first + i, NULL, &ratios[i]));
        PetscCall(row_sum(b, first + i, *live, &masses[i]));
        ratios[i] = masses[i] > 0 ? ratios[i] / masses[i] : 0;
        largest = fmax(largest, ratios[i]);
    }
    PetscCall(VecAssemblyBegin(*live));
    PetscCall(VecAssemblyEnd(*live));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, comm));
    PetscCall(typical(comm, ratios, rows, &problem->typical_ratio));
    PetscCall(typical(comm, masses, rows, &problem->mass_typical));
    problem->largest_ratio = largest > 0 ? largest : 1;
    problem->typical_ratio = largest > 0 ? problem->typical_ratio : 1;
    PetscCall(VecNorm(*live, NORM_INFINITY, &problem->mass_norm));
    PetscCall(VecGetArray(*live, &entries));
    for (PetscInt i = 0; i < rows; i++)
        entries[i] = entries[i] != 0;
    PetscCall(VecRestoreArray(*live, &entries));
    PetscCall(VecSum(*live, &count));
    problem->live_rows = problem->dimension = (int64_t)PetscRealPart(count);
    return PetscFree2(ratios, masses);
}

/* One level further: a row is reached once it reads an unknown that is. The marks are random, so
 * that no sum of them cancels. *newest becomes one of the rows that this has added, or -1. */
static PetscErrorCode spread(Mat a, Vec reached, Vec product, PetscInt *newest) {
    PetscInt first, last;
    PetscScalar *marks;
    const PetscScalar *sums;
    PetscCall(MatMult(a, reached, product));
    PetscCall(VecGetOwnershipRange(reached, &first, &last));
    PetscCall(VecGetArray(reached, &marks));
    PetscCall(VecGetArrayRead(product, &sums));
    *newest = -1;
    for (PetscInt i = 0; i < last - first; i++)
        if (marks[i] == 0 && sums[i] != 0)
            marks[i] = 2 + random_uniform(0, (uint64_t)(*newest = first + i));
    PetscCall(VecRestoreArrayRead(product, &sums));
    PetscCall(VecRestoreArray(reached, &marks));
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, newest, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)a)));
    return 0;
}

/* As count_levels: from the first row, and again from the last that this reaches. */
static PetscErrorCode count_steps_across(Mat a, int64_t *levels) {
    Vec reached, product;
    PetscInt start = 0, newest;
    PetscCall(MatCreateVecs(a, &reached, &product));
    for (int pass = 0; pass < 2; pass++) {
        PetscCall(VecZeroEntries(reached));
        PetscCall(VecSetValue(reached, start, 1, INSERT_VALUES));
        PetscCall(VecAssemblyBegin(reached));
        PetscCall(VecAssemblyEnd(reached));
        for (*levels = 1; *levels < MOST_LEVELS_COUNTED; ++*levels, start = newest) {
            PetscCall(spread(a, reached, product, &newest));
            if (newest < 0)
                break;
        }
    }
    PetscCall(VecDestroy(&reached));
    return VecDestroy(&product);
}

PetscErrorCode inspect_flow(Mat a, Mat b, Vec live, problem_shape *shape) {
    MPI_Comm comm = PetscObjectComm((PetscObject)a);
    PetscInt n, rows;
    PetscScalar velocities, *entries[2];
    MatInfo counts[2];
    Vec diagonals[2];
    double *rates, largest = 0, usual;
    PetscCall(VecGetSize(live, &n));
    PetscCall(VecGetLocalSize(live, &rows));
    PetscCall(VecSum(live, &velocities));
    if (PetscRealPart(velocities) == n || 2 * PetscRealPart(velocities) <= n)
        return 0;
    for (int m = 0; m < 2; m++) {
        PetscCall(MatGetInfo(m ? b : a, MAT_GLOBAL_SUM, &counts[m]));
        PetscCall(VecDuplicate(live, &diagonals[m]));
        PetscCall(MatGetDiagonal(m ? b : a, diagonals[m]));
        PetscCall(VecGetArray(diagonals[m], &entries[m]));
    }
    PetscCall(PetscMalloc1(rows + 1, &rates));
    for (PetscInt i = 0; i < rows; i++) {
        rates[i] = entries[1][i] != 0 ? PetscAbsScalar(entries[0][i] / entries[1][i]) : 0;
        largest = fmax(largest, rates[i]);
    }
    PetscCall(typical(comm, rates, rows, &usual));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, comm));
    shape->entries = (int64_t)counts[0].nz_used;
    shape->mass_entries = (int64_t)counts[1].nz_used;
    shape->stiffness = usual > 0 ? largest / usual : 1;
    for (int m = 0; m < 2; m++) {
        PetscCall(VecRestoreArray(diagonals[m], &entries[m]));
        PetscCall(VecDestroy(&diagonals[m]));
    }
    PetscCall(PetscFree(rates));
    return count_steps_across(a, &shape->levels);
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
        double entry = PetscRealPart(entries[i]);
        double excess = sign * (PetscRealPart(products[i]) - value * entry),
               stiffness = sign * (value - PetscRealPart(diagonals[i]));
        if (entry > 0 && excess <= slack * entry)
            continue;
        ++*failures;
        if (stiffness > 0 && excess > 0)
            entries[i] += excess / stiffness;
    }
    PetscCall(VecRestoreArrayRead(diagonal, &diagonals));
    PetscCall(VecRestoreArrayRead(product, &products));
    return VecRestoreArray(x, &entries);
}

PetscErrorCode inspect_perron(Mat a, const cplx *x, const perron_trial *trial, PetscBool *holds) {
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
        entries[i] = pow(cabs(x[i]), trial->power);
    PetscCall(VecRestoreArrayWrite(v, &entries));
    *holds = PETSC_FALSE;
    for (int sweep = 0, failures; sweep < MAX_SWEEPS && !*holds; sweep++) {
        PetscCall(raise_entries(a, v, product, diagonal, trial->sign * trial->value, trial->sign,
                                trial->slack, &failures));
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
