#include "slepc/petsc_backend.h"

/* The filter's vectors, each with a real and an imaginary part. */
enum { CURRENT, PREVIOUS, SOURCE, FORCE, MASS_TIMES, FILTER_VECTORS };

typedef struct {
    backend base;
    Mat operators[2];
    Vec *columns; /* `count` in the workspace, then as many more, made on demand, for rotations */
    PetscScalar *scalars;
    int count;
    Vec work[FILTER_VECTORS][2], factors;
    double unit;
} petsc_backend;

static petsc_backend *self(backend *be) {
    return (petsc_backend *)be;
}

static rfks_status ensure(backend *be, Vec *v) {
    if (!*v)
        PETSC(MatCreateVecs(self(be)->operators[0], v, NULL));
    return RFKS_OK;
}

static void release_columns(petsc_backend *p) {
    for (int j = 0; j < 2 * p->count; j++)
        VecDestroy(&p->columns[j]);
    free(p->columns);
    free(p->scalars);
}

/* A failure is not reported as a lack of memory, which the solver would survive on this rank alone.
 */
static rfks_status reserve(backend *be, int count, int keep) {
    petsc_backend *p = self(be);
    Vec *columns = allocate(2 * (int64_t)count, sizeof(Vec), be->error);
    PetscScalar *scalars = allocate((int64_t)count * count, sizeof *scalars, be->error);
    for (int j = 0; columns && j < keep; j++) {
        columns[j] = p->columns[j];
        p->columns[j] = NULL;
    }
    release_columns(p);
    p->columns = columns;
    p->scalars = scalars;
    p->count = columns ? count : 0;
    if (!columns || !scalars)
        return RFKS_ERROR_DEVICE;
    for (int j = keep; j < count; j++)
        TRY(ensure(be, &columns[j]));
    return RFKS_OK;
}

static rfks_status upload(backend *be, const double *host, int to) {
    PetscScalar *entries;
    PETSC(VecGetArrayWrite(self(be)->columns[to], &entries));
    PETSC(PetscArraycpy(entries, (const PetscScalar *)host, (size_t)be->rows));
    PETSC(VecRestoreArrayWrite(self(be)->columns[to], &entries));
    return RFKS_OK;
}

static rfks_status download(backend *be, int from, double *host) {
    const PetscScalar *entries;
    PETSC(VecGetArrayRead(self(be)->columns[from], &entries));
    PETSC(PetscArraycpy((PetscScalar *)host, entries, (size_t)be->rows));
    PETSC(VecRestoreArrayRead(self(be)->columns[from], &entries));
    return RFKS_OK;
}

static rfks_status copy(backend *be, int from, int to) {
    PETSC(VecCopy(self(be)->columns[from], self(be)->columns[to]));
    return RFKS_OK;
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    PetscScalar *entries;
    PETSC(VecGetArrayWrite(self(be)->columns[to], &entries));
    for (int64_t i = 0, first = be->first_row * SCALAR_PLANES; i < be->rows * SCALAR_PLANES; i++)
        ((double *)entries)[i] = mean + spread * random_uniform(seed, (uint64_t)(first + i));
    PETSC(VecRestoreArrayWrite(self(be)->columns[to], &entries));
    return RFKS_OK;
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    PETSC(MatMult(self(be)->operators[name], self(be)->columns[from], self(be)->columns[to]));
    if (name == OPERATOR_A && be->product_scale != 0)
        PETSC(VecScale(self(be)->columns[to], be->product_scale));
    return RFKS_OK;
}

/* The split calls make one reduction of all the columns of Y. */
static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    petsc_backend *p = self(be);
    for (int j = 0; j < y.count; j++)
        PETSC(VecMDotBegin(p->columns[y.first + j * y.stride], x.count, p->columns + x.first,
                           p->scalars));
    for (int j = 0; j < y.count; j++) {
        PETSC(VecMDotEnd(p->columns[y.first + j * y.stride], x.count, p->columns + x.first,
                         p->scalars));
        for (int i = 0; i < x.count; i++)
            c[j * x.count + i] = p->scalars[i];
    }
    return RFKS_OK;
}

static rfks_status accumulate(backend *be, column_set x, const cplx *c, double beta, Vec y) {
    petsc_backend *p = self(be);
    for (int i = 0; i < x.count; i++)
        p->scalars[i] = to_scalar(c[i]);
    PETSC(beta == 0 ? VecZeroEntries(y) : VecScale(y, beta));
    PETSC(VecMAXPY(y, x.count, p->scalars, p->columns + x.first));
    return RFKS_OK;
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    for (int64_t j = 0; j < y.count; j++)
        TRY(accumulate(be, x, c + j * x.count, beta, self(be)->columns[y.first + j * y.stride]));
    return RFKS_OK;
}

static void swap(Vec *a, Vec *b) {
    Vec held = *a;
    *a = *b;
    *b = held;
}

static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    petsc_backend *p = self(be);
    Vec *spare = p->columns + p->count;
    for (int64_t j = 0; j < count; j++) {
        TRY(ensure(be, &spare[j]));
        TRY(accumulate(be, x, z + j * x.count, 0, spare[j]));
    }
    for (int j = 0; j < count; j++)
        swap(&p->columns[x.first + j], &spare[j]);
    return RFKS_OK;
}

static rfks_status prepare_filter(backend *be, const filter_setup *setup) {
    petsc_backend *p = self(be);
    p->unit = setup->unit * (be->product_scale != 0 ? be->product_scale : 1);
    for (int v = 0; v < 2 * FILTER_VECTORS; v++)
        TRY(ensure(be, &p->work[v / 2][v % 2]));
    PETSC(VecDestroy(&p->factors));
    if (setup->row_factors) {
        PetscScalar *entries;
        TRY(ensure(be, &p->factors));
        PETSC(VecGetArrayWrite(p->factors, &entries));
        for (int64_t i = 0; i < be->rows; i++)
            entries[i] = setup->row_factors[i];
        PETSC(VecRestoreArrayWrite(p->factors, &entries));
    }
    snprintf(be->filter_name, sizeof be->filter_name, "PETSc FP64");
    be->step_cost = 16;
    return RFKS_OK;
}

/* With real scalars, the imaginary part is left to `cross`. */
static PetscScalar own(const double *scalar) {
    return to_scalar(CMPLX(scalar[0], scalar[1]));
}

/* Part c of the product of a complex scalar and a vector takes the other part with this weight. */
static double cross(const double *scalar, int c) {
    return c ? scalar[1] : -scalar[1];
}

static rfks_status take_step(backend *be, const filter_step *s, int width) {
    petsc_backend *p = self(be);
    Vec *t = p->work[CURRENT], *previous = p->work[PREVIOUS], *force = p->work[FORCE];
    Vec *b_t = be->pencil ? p->work[MASS_TIMES] : t;
    for (int c = 0; be->pencil && c < width; c++)
        PETSC(MatMult(p->operators[OPERATOR_B], t[c], b_t[c]));
    for (int c = 0; c < width; c++) {
        PETSC(MatMult(p->operators[OPERATOR_A], t[c], force[c]));
        PETSC(VecAXPBYPCZ(force[c], 1, -own(s->shift), p->unit, p->work[SOURCE][c], b_t[c]));
        if (width == 2)
            PETSC(VecAXPY(force[c], -cross(s->shift, c), b_t[1 - c]));
        if (p->factors)
            PETSC(VecPointwiseMult(force[c], force[c], p->factors));
    }
    Vec *across =
        p->work[MASS_TIMES]; /* what each part takes from the other, before either changes */
    for (int c = 0; width == 2 && c < width; c++) {
        PETSC(VecWAXPY(across[c], -1, previous[1 - c], t[1 - c]));
        PETSC(VecAXPBY(across[c], cross(s->gain, c), cross(s->momentum, c), force[1 - c]));
    }
    for (int c = 0; c < width; c++) {
        PETSC(VecAXPBYPCZ(previous[c], 1 + own(s->momentum), own(s->gain), -own(s->momentum), t[c],
                          force[c]));
        if (width == 2)
            PETSC(VecAXPY(previous[c], 1, across[c]));
        swap(&t[c], &previous[c]);
    }
    return RFKS_OK;
}

static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    petsc_backend *p = self(be);
    for (int c = 0; c < x.count; c++)
        for (int v = CURRENT; v <= SOURCE; v++) {
            PETSC(VecZeroEntries(p->work[v][c]));
            if ((v == SOURCE) == call->correction)
                PETSC(VecAXPY(p->work[v][c], call->scale, p->columns[x.first + c]));
        }
    for (int s = 0; s < call->degree; s++)
        TRY(take_step(be, &call->steps[s], x.count));
    for (int c = 0; c < y.count; c++)
        swap(&p->work[CURRENT][c], &p->columns[y.first + c]);
    return RFKS_OK;
}

static void destroy(backend *be) {
    petsc_backend *p = self(be);
    release_columns(p);
    for (int v = 0; v < 2 * FILTER_VECTORS; v++)
        VecDestroy(&p->work[v / 2][v % 2]);
    VecDestroy(&p->factors);
    MatDestroy(&p->operators[OPERATOR_A]);
    MatDestroy(&p->operators[OPERATOR_B]);
    free(p);
}

rfks_status describe_layout(backend *be, Mat a, Mat b, int planes) {
    PetscInt n, first, last;
    PETSC(MatGetSize(a, &n, NULL));
    PETSC(MatGetOwnershipRange(a, &first, &last));
    be->n = n;
    be->first_row = first;
    be->rows = last - first;
    be->planes = planes;
    be->pencil = b != NULL;
    be->read_time = CPU_READ_TIME * (double)n * planes;
    snprintf(be->device, sizeof be->device, "petsc");
    return RFKS_OK;
}

rfks_status petsc_backend_create(Mat a, Mat b, backend **created, rfks_error *error) {
    static const backend_table table = {
        .reserve = reserve,
        .upload = upload,
        .download = download,
        .copy = copy,
        .fill = fill,
        .apply = apply,
        .project = project,
        .combine = combine,
        .rotate = rotate,
        .prepare_filter = prepare_filter,
        .filter = filter,
        .destroy = destroy,
    };
    backend base = {.table = &table, .error = error};
    petsc_backend *p;
    TRY(describe_layout(&base, a, b, SCALAR_PLANES));
    TRY(ALLOCATE(p, 1, error));
    *p = (petsc_backend){.base = base, .operators = {a, b}};
    PetscObjectReference((PetscObject)a);
    PetscObjectReference((PetscObject)b);
    *created = &p->base;
    return RFKS_OK;
}
