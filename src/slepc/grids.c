#include "slepc/grids.h"

#include "slepc/host_backend.h"
#include "slepc/petsc_backend.h"
#include "slepc/rows.h"

/* A grid's largest eigenvalue is taken for this many times what so many Lanczos steps find. */
static const double LANCZOS_MARGIN = 1.1;
enum { LANCZOS_STEPS = 12 };
enum { LARGEST_INVERSE = 400 }; /* a last grid with more rows is only smoothed */
enum { SMOOTHER_PRODUCTS = 4 }; /* with a grid's matrix, in one cycle */

/* One grid in PETSc's form. With the scales S, its matrix is S A S. */
typedef struct {
    Vec scales;
    Mat a, prolongation, restriction, inverse;
    PetscReal largest;
} petsc_grid;

static PetscErrorCode estimate_largest(petsc_grid *g) {
    KSP lanczos;
    PC none;
    Vec x, b;
    PetscReal least, bound;
    PetscCall(MatCreateVecs(g->a, &x, &b));
    PetscCall(rows_draw(b, 0));
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)g->a), &lanczos));
    PetscCall(KSPSetOperators(lanczos, g->a, g->a));
    PetscCall(KSPSetType(lanczos, KSPCG));
    PetscCall(KSPGetPC(lanczos, &none));
    PetscCall(PCSetType(none, PCNONE));
    PetscCall(KSPSetTolerances(lanczos, DBL_EPSILON, 0, PETSC_MAX_REAL, LANCZOS_STEPS));
    PetscCall(KSPSetComputeSingularValues(lanczos, PETSC_TRUE));
    PetscCall(KSPSolve(lanczos, b, x));
    PetscCall(KSPComputeExtremeSingularValues(lanczos, &g->largest, &least));
    PetscCall(MatNorm(g->a, NORM_INFINITY, &bound));
    g->largest = fmin(LANCZOS_MARGIN * fmax(g->largest, 1), bound);
    PetscCall(KSPDestroy(&lanczos));
    PetscCall(VecDestroy(&x));
    return VecDestroy(&b);
}

static PetscErrorCode scale_grid(KSP smoother, petsc_grid *g) {
    Mat given;
    PetscCall(KSPGetOperators(smoother, &given, NULL));
    PetscCall(MatDuplicate(given, MAT_COPY_VALUES, &g->a));
    PetscCall(MatCreateVecs(g->a, &g->scales, NULL));
    PetscCall(MatGetDiagonal(g->a, g->scales));
    PetscCall(VecSqrtAbs(g->scales));
    PetscCall(VecReciprocal(g->scales));
    PetscCall(MatDiagonalScale(g->a, g->scales, g->scales));
    return estimate_largest(g);
}

static PetscErrorCode scale_transfers(Mat interpolation, petsc_grid *fine, Vec coarse_scales) {
    Vec inverses;
    PetscCall(VecDuplicate(fine->scales, &inverses));
    PetscCall(VecCopy(fine->scales, inverses));
    PetscCall(VecReciprocal(inverses));
    PetscCall(MatDuplicate(interpolation, MAT_COPY_VALUES, &fine->prolongation));
    PetscCall(MatDiagonalScale(fine->prolongation, inverses, coarse_scales));
    PetscCall(MatTranspose(fine->prolongation, MAT_INITIAL_MATRIX, &fine->restriction));
    return VecDestroy(&inverses);
}

/* Column by column, with PETSc's solver for the last grid. */
static PetscErrorCode invert_last(KSP coarse, petsc_grid *g) {
    Vec unit, x;
    PetscInt n, first, last;
    const PetscScalar *entries;
    PetscCall(MatGetSize(g->a, &n, NULL));
    if (n > LARGEST_INVERSE)
        return 0;
    PetscCall(MatGetOwnershipRange(g->a, &first, &last));
    PetscCall(MatCreateDense(PetscObjectComm((PetscObject)g->a), last - first, last - first, n, n,
                             NULL, &g->inverse));
    PetscCall(MatCreateVecs(g->a, &x, &unit));
    for (PetscInt j = 0; j < n; j++) {
        PetscCall(VecSet(unit, 0));
        PetscCall(VecSetValue(unit, j, 1, INSERT_VALUES));
        PetscCall(VecAssemblyBegin(unit));
        PetscCall(VecAssemblyEnd(unit));
        PetscCall(VecPointwiseDivide(unit, unit, g->scales));
        PetscCall(KSPSolve(coarse, unit, x));
        PetscCall(VecPointwiseDivide(x, x, g->scales));
        PetscCall(VecGetArrayRead(x, &entries));
        for (PetscInt i = first; i < last; i++)
            PetscCall(MatSetValue(g->inverse, i, j, entries[i - first], INSERT_VALUES));
        PetscCall(VecRestoreArrayRead(x, &entries));
    }
    PetscCall(MatAssemblyBegin(g->inverse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(g->inverse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatConvert(g->inverse, MATAIJ, MAT_INPLACE_MATRIX, &g->inverse));
    PetscCall(VecDestroy(&x));
    return VecDestroy(&unit);
}

/* PETSc counts its levels from the coarsest, and we from the finest. */
static PetscErrorCode read_grids(PC gamg, int count, petsc_grid *grids) {
    KSP smoother = NULL;
    for (int level = 0; level < count; level++) {
        Mat interpolation;
        PetscCall(PCMGGetSmoother(gamg, count - 1 - level, &smoother));
        PetscCall(scale_grid(smoother, &grids[level]));
        if (level == 0)
            continue;
        PetscCall(PCMGGetInterpolation(gamg, count - level, &interpolation));
        PetscCall(scale_transfers(interpolation, &grids[level - 1], grids[level].scales));
    }
    return invert_last(smoother, &grids[count - 1]);
}

static PetscErrorCode diagonal_matrix(Vec diagonal, Mat *m) {
    PetscInt rows, n;
    PetscCall(VecGetLocalSize(diagonal, &rows));
    PetscCall(VecGetSize(diagonal, &n));
    PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)diagonal), rows, rows, n, n, 1, NULL, 0,
                           NULL, m));
    return MatDiagonalSet(*m, diagonal, INSERT_VALUES);
}

static PetscErrorCode add_entries(Mat m, double times, double *entries) {
    MatInfo info = {0};
    if (m)
        PetscCall(MatGetInfo(m, MAT_GLOBAL_SUM, &info));
    *entries += times * info.nz_used;
    return 0;
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    borrowed_cycle *c = (borrowed_cycle *)s;
    TRY(space_multiply(&s->space, q.lanes, c->scales, b, c->scaled[0]));
    TRY(linear_solve(&c->cycle.base, q, c->scaled[0], c->scaled[1], report));
    return space_multiply(&s->space, q.lanes, c->scales, c->scaled[1], x);
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    return space_multiply(&s->space, q.lanes, ((borrowed_cycle *)s)->matrix, x, y);
}

static rfks_status load(backend *be, const petsc_grid *grids, Mat whole, Mat scales, bool single,
                        spread_matrix **list, borrowed_cycle *c) {
    static const linear_table table = {.solve = solve, .multiply = multiply};
    backend *local = host_backend_local(be);
    for (int level = 0; level < c->cycle.count; level++) {
        const petsc_grid *g = &grids[level];
        loaded_grid *own = &c->cycle.grids[level];
        const Mat from[] = {g->a, g->prolongation, g->restriction, g->inverse};
        const void **to[] = {&own->a, &own->prolongation, &own->restriction, &c->cycle.inverse};
        PetscInt rows;
        PETSC(VecGetLocalSize(g->scales, &rows));
        own->rows = rows;
        own->largest = g->largest;
        for (int j = 0; j < COUNT(from); j++)
            if (from[j])
                TRY(spread_hold(local, from[j], single, list, to[j]));
    }
    TRY(multigrid_open(be, single, &c->cycle));
    c->base = (linear_solver){&table, .space = c->cycle.base.space, .has_adjoint = true};
    TRY(spread_hold(local, whole, single, list, &c->matrix));
    TRY(spread_hold(local, scales, single, list, &c->scales));
    return space_reserve(&c->base.space, BUNDLE_LANES, COUNT(c->scaled), c->scaled);
}

static rfks_status load_both(backend *be, PC gamg, petsc_grid *grids, Mat *scales,
                             spread_matrix **list, borrowed_cycle cycles[2], double *entries) {
    Mat whole;
    PetscInt count;
    PETSC(PCMGGetLevels(gamg, &count));
    if (count > MOST_LEVELS)
        return FAIL(be->error, RFKS_ERROR_INPUT, "its multigrid has over %d grids", MOST_LEVELS);
    PETSC(PCGetOperators(gamg, &whole, NULL));
    PETSC(read_grids(gamg, (int)count, grids));
    PETSC(diagonal_matrix(grids[0].scales, scales));
    *entries = 0;
    for (const petsc_grid *g = grids; g < grids + count; g++) {
        PETSC(add_entries(g->inverse ? g->inverse : g->a, g->inverse ? 1 : SMOOTHER_PRODUCTS,
                          entries));
        PETSC(add_entries(g->prolongation, 2, entries));
    }
    for (int single = 0; single < 2; single++) {
        cycles[single].cycle.count = (int)count;
        TRY(load(be, grids, whole, *scales, single, list, &cycles[single]));
    }
    return RFKS_OK;
}

rfks_status borrow_grids(backend *be, PC gamg, spread_matrix **list, borrowed_cycle cycles[2],
                         double *entries) {
    petsc_grid grids[MOST_LEVELS] = {0};
    Mat scales = NULL;
    rfks_status status = load_both(be, gamg, grids, &scales, list, cycles, entries);
    MatDestroy(&scales);
    for (petsc_grid *g = grids; g < grids + MOST_LEVELS; g++) {
        VecDestroy(&g->scales);
        MatDestroy(&g->a);
        MatDestroy(&g->prolongation);
        MatDestroy(&g->restriction);
        MatDestroy(&g->inverse);
    }
    return status;
}
