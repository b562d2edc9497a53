#include "slepc/preconditioner.h"

#include <petsc/private/petscimpl.h>

#include "slepc/host_backend.h"

/* In passes over A and B: a set-up, and an application to one lane. */
static const double SET_UP_PASSES = 40, APPLY_PASSES = 2;
static const double ENTRY_TIME = 1; /* nanoseconds, in a pass */

typedef struct {
    linear_family family;
    backend *be;
    Mat a, b;
    KSP example;
    double scale;
} pc_family;

typedef struct {
    linear_solver base;
    const pc_family *family;
    Mat matrix; /* shift B - A, without weights */
    PC pc;
    Vec in, out;
    Vec roots;    /* 1 / sqrt|b_ii|, or 0 for a pressure */
    Vec weights;  /* of the rows */
    IS fields[2]; /* the velocities and the pressures; NULL without the second */
} pc_solver;

static PetscErrorCode find_fields(pc_solver *s) {
    const pc_family *f = s->family;
    PetscScalar *roots;
    PetscInt first, last, count = 0, all, *pressures;
    PetscCall(MatGetOwnershipRange(f->a, &first, &last));
    PetscCall(f->b ? MatGetDiagonal(f->b, s->roots) : VecSet(s->roots, 1));
    PetscCall(PetscMalloc1(last - first + 1, &pressures));
    PetscCall(VecGetArray(s->roots, &roots));
    for (PetscInt i = first; i < last; i++, roots++)
        if (*roots == 0)
            pressures[count++] = i;
        else
            *roots = 1 / sqrt(PetscAbsScalar(*roots));
    PetscCall(VecRestoreArray(s->roots, NULL));
    PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)f->a), count, pressures,
                              PETSC_OWN_POINTER, &s->fields[1]));
    PetscCall(ISGetSize(s->fields[1], &all));
    return all > 0 ? ISComplement(s->fields[1], first, last, &s->fields[0])
                   : ISDestroy(&s->fields[1]);
}

/* The rows count alike for a solution whose velocities are about their `roots`; see incomplete.c.
 */
static PetscErrorCode choose_weights(pc_solver *s, double shift) {
    double unit = fmax(fabs(shift), s->family->scale);
    PetscScalar *weights;
    const PetscScalar *couplings, *own;
    PetscCall(VecCopy(s->roots, s->weights));
    PetscCall(VecScale(s->weights, 1 / unit));
    if (!s->fields[1])
        return 0;
    Mat scaled;
    PetscCall(MatDuplicate(s->matrix, MAT_COPY_VALUES, &scaled));
    PetscCall(MatDiagonalScale(scaled, NULL, s->roots));
    PetscCall(MatGetRowMaxAbs(scaled, s->in, NULL));
    PetscCall(MatDestroy(&scaled));
    PetscCall(MatGetDiagonal(s->matrix, s->out));
    PetscCall(VecGetArray(s->weights, &weights));
    PetscCall(VecGetArrayRead(s->in, &couplings));
    PetscCall(VecGetArrayRead(s->out, &own));
    for (int64_t i = 0; i < s->base.space.rows; i++) {
        double coupling = PetscAbsScalar(couplings[i]), diagonal = PetscAbsScalar(own[i]);
        double size = coupling > 0 ? fmax(coupling, diagonal * unit / coupling) : diagonal;
        weights[i] = weights[i] != 0 ? weights[i] : size > 0 ? 1 / size : 1;
    }
    PetscCall(VecRestoreArrayRead(s->out, &own));
    PetscCall(VecRestoreArrayRead(s->in, &couplings));
    return VecRestoreArray(s->weights, &weights);
}

static PetscErrorCode assemble(pc_solver *s, double shift) {
    const pc_family *f = s->family;
    PetscCall(MatDestroy(&s->matrix));
    PetscCall(MatConvert(f->a, MATAIJ, MAT_INITIAL_MATRIX, &s->matrix));
    PetscCall(MatSetOption(s->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatScale(s->matrix, -1));
    PetscCall(f->b ? MatAXPY(s->matrix, shift, f->b, DIFFERENT_NONZERO_PATTERN)
                   : MatShift(s->matrix, shift));
    return choose_weights(s, shift);
}

/* The two solvers within a field split are single passes, unless the user's options say otherwise.
 */
static PetscErrorCode configure_fields(PC pc) {
    KSP *inner;
    PetscInt count;
    PetscBool split;
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
    if (!split)
        return 0;
    PetscCall(PCFieldSplitGetSubKSP(pc, &count, &inner));
    for (PetscInt j = 0; j < count; j++) {
        PC own;
        PetscCall(KSPSetType(inner[j], KSPPREONLY));
        PetscCall(KSPGetPC(inner[j], &own));
        PetscCall(PCSetType(own, j ? PCGAMG : PCBJACOBI));
        PetscCall(KSPSetFromOptions(inner[j]));
    }
    return PetscFree(inner);
}

static PetscErrorCode set_up(pc_solver *s) {
    KSP example = s->family->example;
    PetscOptions options;
    const char *prefix;
    PetscCall(PCDestroy(&s->pc));
    PetscCall(PCCreate(PetscObjectComm((PetscObject)s->matrix), &s->pc));
    PetscCall(PCSetOperators(s->pc, s->matrix, s->matrix));
    PetscCall(PetscObjectGetOptions((PetscObject)example, &options));
    PetscCall(PetscObjectSetOptions((PetscObject)s->pc, options));
    PetscCall(KSPGetOptionsPrefix(example, &prefix));
    PetscCall(PCSetOptionsPrefix(s->pc, prefix));
    PetscCall(PCAppendOptionsPrefix(s->pc, "damped_"));
    PetscCall(PCSetType(s->pc, s->fields[1] ? PCFIELDSPLIT : PCBJACOBI));
    if (s->fields[1]) {
        PetscCall(PCFieldSplitSetIS(s->pc, "velocity", s->fields[0]));
        PetscCall(PCFieldSplitSetIS(s->pc, "pressure", s->fields[1]));
        PetscCall(PCFieldSplitSetType(s->pc, PC_COMPOSITE_SCHUR));
        PetscCall(PCFieldSplitSetSchurPre(s->pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
    }
    PetscCall(PCSetFromOptions(s->pc));
    PetscCall(PCSetUp(s->pc));
    return configure_fields(s->pc);
}

/* Factors that fail give infinities, which the test of the damping sees. */
static rfks_status set_shift(linear_solver *base, cplx shift, bool *singular) {
    backend *be = base->space.be;
    *singular = false;
    PETSC(assemble((pc_solver *)base, creal(shift)));
    PETSC(set_up((pc_solver *)base));
    return RFKS_OK;
}

static PetscErrorCode take_lane(const pc_solver *s, const float *bundle, int lane, Vec to) {
    PetscScalar *entries;
    PetscCall(VecGetArrayWrite(to, &entries));
    for (int64_t i = 0; i < s->base.space.rows; i++)
        entries[i] = bundle[i * BUNDLE_LANES + lane];
    return VecRestoreArrayWrite(to, &entries);
}

static PetscErrorCode add_to_lane(const pc_solver *s, double weight, Vec from, float *bundle,
                                  int lane) {
    const PetscScalar *entries;
    PetscCall(VecGetArrayRead(from, &entries));
    for (int64_t i = 0; i < s->base.space.rows; i++)
        bundle[i * BUNDLE_LANES + lane] += (float)(weight * PetscRealPart(entries[i]));
    return VecRestoreArrayRead(from, &entries);
}

static rfks_status solve(linear_solver *base, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const pc_solver *s = (pc_solver *)base;
    backend *be = base->space.be;
    (void)report;
    memset(x, 0, bundle_bytes(base->space.rows, true));
    for (int lane = 0; lane < q.lanes; lane++) {
        PETSC(take_lane(s, b, lane, s->in));
        PETSC(VecPointwiseDivide(s->in, s->in, s->weights));
        PETSC(PCApply(s->pc, s->in, s->out));
        PETSC(add_to_lane(s, 1, s->out, x, lane));
    }
    return RFKS_OK;
}

static rfks_status multiply(linear_solver *base, solve_request q, const void *x, void *y) {
    const pc_solver *s = (pc_solver *)base;
    backend *be = base->space.be;
    memset(y, 0, bundle_bytes(base->space.rows, true));
    for (int lane = 0; lane < q.lanes; lane++) {
        PETSC(take_lane(s, x, lane, s->in));
        PETSC(MatMult(s->matrix, s->in, s->out));
        PETSC(VecPointwiseMult(s->out, s->out, s->weights));
        PETSC(add_to_lane(s, 1, s->out, y, lane));
        if (!q.offsets)
            continue;
        PETSC(s->family->b ? MatMult(s->family->b, s->in, s->out) : VecCopy(s->in, s->out));
        PETSC(VecPointwiseMult(s->out, s->out, s->weights));
        PETSC(add_to_lane(s, q.offsets->direct[lane], s->out, y, lane));
        PETSC(add_to_lane(s, q.offsets->cross[lane ^ 1], s->out, y, lane ^ 1));
    }
    return RFKS_OK;
}

static rfks_status weigh(linear_solver *base, double *x) {
    const pc_solver *s = (pc_solver *)base;
    backend *be = base->space.be;
    TRY(lanes_to_vec(be, x, 1, 0, s->in));
    PETSC(VecPointwiseMult(s->in, s->in, s->weights));
    return vec_to_lanes(be, s->in, x, 1, 0);
}

static void release(linear_solver *base) {
    pc_solver *s = (pc_solver *)base;
    Vec *vectors[] = {&s->in, &s->out, &s->roots, &s->weights};
    for (int j = 0; j < COUNT(vectors); j++)
        VecDestroy(vectors[j]);
    ISDestroy(&s->fields[0]);
    ISDestroy(&s->fields[1]);
    PCDestroy(&s->pc);
    MatDestroy(&s->matrix);
}

static rfks_status open_solver(linear_family *family, linear_solver **opened) {
    static const linear_table table = {set_shift, solve, multiply, .release = release,
                                       .weigh = weigh};
    const pc_family *f = (pc_family *)family;
    backend *be = f->be;
    pc_solver *s;
    TRY(ALLOCATE(s, 1, be->error));
    *s = (pc_solver){{&table, .space = {be, be->rows, BUNDLE_LANES, .single = true},
                      .solve_time = BUNDLE_LANES * APPLY_PASSES * family->cost.solve_time,
                      .multiply_time = BUNDLE_LANES * family->cost.solve_time},
                     .family = f};
    *opened = &s->base;
    PETSC(MatCreateVecs(f->a, &s->in, &s->out));
    PETSC(MatCreateVecs(f->a, &s->roots, &s->weights));
    PETSC(find_fields(s));
    return RFKS_OK;
}

static void destroy(linear_family *family) {
    free(family);
}

rfks_status pc_family_create(backend *be, Mat a, Mat b, KSP example, double scale,
                             linear_family **created) {
    pc_family *f;
    MatInfo info;
    PETSC(MatGetInfo(a, MAT_GLOBAL_SUM, &info));
    TRY(ALLOCATE(f, 1, be->error));
    double pass = ENTRY_TIME * info.nz_used;
    *f = (pc_family){{.open = open_solver,
                      .destroy = destroy,
                      .name = "PETSc's preconditioner",
                      .cost = {0, SET_UP_PASSES * pass, pass}},
                     be,
                     a,
                     b,
                     example,
                     scale};
    *created = &f->family;
    return RFKS_OK;
}
