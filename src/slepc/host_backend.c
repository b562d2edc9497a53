#include "slepc/host_backend.h"

#include <cblas.h>

#include "slepc/petsc_backend.h"

typedef struct {
    backend base;
    Mat operators[2];
    Vec in, out;
    rfks_matrix shape; /* of this rank's rows, with no entries */
    backend *local;
    int64_t *place, live; /* of each row in `local`, where this many live ones come first */
    double *buffer;       /* one column in that order, and one in PETSc's */
    void *extension;
} host_backend;

static host_backend *self(backend *be) {
    return (host_backend *)be;
}

void host_backend_extend(backend *be, void *state) {
    self(be)->extension = state;
}

void *host_backend_extension(backend *be) {
    return self(be)->extension;
}

backend *host_backend_local(backend *be) {
    return self(be)->local;
}

/* Or NULL, if only live rows matter and this rank has none. */
static backend *local_rows(backend *be) {
    host_backend *h = self(be);
    h->local->live_rows = be->live_rows > 0 ? h->live : 0;
    return be->live_rows > 0 && h->live == 0 ? NULL : h->local;
}

/* A failure is not reported as a lack of memory, which the solver would survive on this rank alone.
 */
static rfks_status reserve(backend *be, int count, int keep) {
    backend *local = self(be)->local;
    return local->table->reserve(local, count, keep) == RFKS_OK ? RFKS_OK : RFKS_ERROR_DEVICE;
}

static rfks_status upload(backend *be, const double *host, int to) {
    host_backend *h = self(be);
    for (int64_t i = 0; i < be->rows; i++)
        scalar_set(h->buffer, be->planes, h->place[i], scalar_get(host, be->planes, i));
    return h->local->table->upload(h->local, h->buffer, to);
}

static rfks_status download(backend *be, int from, double *host) {
    host_backend *h = self(be);
    TRY(h->local->table->download(h->local, from, h->buffer));
    for (int64_t i = 0; i < be->rows; i++)
        scalar_set(host, be->planes, i, scalar_get(h->buffer, be->planes, h->place[i]));
    return RFKS_OK;
}

static rfks_status copy(backend *be, int from, int to) {
    return self(be)->local->table->copy(self(be)->local, from, to);
}

static rfks_status fill(backend *be, int to, double mean, double spread, uint64_t seed) {
    host_backend *h = self(be);
    for (int64_t i = 0; i < be->rows; i++)
        for (int part = 0; part < be->planes; part++)
            h->buffer[h->place[i] * be->planes + part] =
                mean +
                spread * random_uniform(seed, (uint64_t)((be->first_row + i) * be->planes + part));
    return h->local->table->upload(h->local, h->buffer, to);
}

rfks_status lanes_to_vec(backend *be, const double *bundle, int lanes, int lane, Vec to) {
    PetscScalar *entries;
    PetscInt rows;
    PETSC(VecGetLocalSize(to, &rows));
    PETSC(VecGetArrayWrite(to, &entries));
    for (int64_t i = 0; i < rows; i++)
        for (int part = 0; part < SCALAR_PLANES; part++)
            ((double *)entries)[i * SCALAR_PLANES + part] =
                part < lanes ? bundle[i * lanes + lane + part] : 0;
    PETSC(VecRestoreArrayWrite(to, &entries));
    return RFKS_OK;
}

rfks_status vec_to_lanes(backend *be, Vec from, double *bundle, int lanes, int lane) {
    const PetscScalar *entries;
    PetscInt rows;
    PETSC(VecGetLocalSize(from, &rows));
    PETSC(VecGetArrayRead(from, &entries));
    for (int64_t i = 0; i < rows; i++)
        for (int part = 0; part < MIN(SCALAR_PLANES, lanes); part++)
            bundle[i * lanes + lane + part] = ((const double *)entries)[i * SCALAR_PLANES + part];
    PETSC(VecRestoreArrayRead(from, &entries));
    return RFKS_OK;
}

static rfks_status apply(backend *be, operator_name name, int from, int to) {
    host_backend *h = self(be);
    double *rows = h->buffer + be->rows * be->planes;
    TRY(download(be, from, rows));
    TRY(lanes_to_vec(be, rows, be->planes, 0, h->in));
    PETSC(MatMult(h->operators[name], h->in, h->out));
    TRY(vec_to_lanes(be, h->out, rows, be->planes, 0));
    return upload(be, rows, to);
}

static rfks_status truncate_column(backend *be, int column, int64_t live) {
    host_backend *h = self(be);
    (void)live; /* of all ranks */
    return h->local->table->truncate(h->local, column, h->live);
}

static rfks_status project(backend *be, column_set x, column_set y, cplx *c) {
    backend *local = local_rows(be);
    int count = x.count * y.count;
    memset(c, 0, sizeof *c * (size_t)count);
    if (local)
        TRY(local->table->project(local, x, y, c));
    PETSC(MPI_Allreduce(MPI_IN_PLACE, c, 2 * count, MPI_DOUBLE, MPI_SUM,
                        PetscObjectComm((PetscObject)self(be)->in)));
    return RFKS_OK;
}

static rfks_status combine(backend *be, column_set x, const cplx *c, double beta, column_set y) {
    backend *local = local_rows(be);
    return local ? local->table->combine(local, x, c, beta, y) : RFKS_OK;
}

static rfks_status rotate(backend *be, column_set x, const cplx *z, int count) {
    backend *local = local_rows(be);
    return local ? local->table->rotate(local, x, z, count) : RFKS_OK;
}

static rfks_status step(backend *be, const sparse_step *s) {
    return self(be)->local->table->sparse->step(self(be)->local, s);
}

static rfks_status allocate_bundle(backend *be, size_t bytes, void **memory) {
    backend *local = host_backend_local(be);
    return local->table->sparse->allocate(local, bytes, memory) == RFKS_OK ? RFKS_OK
                                                                           : RFKS_ERROR_DEVICE;
}

static double *column_of(backend *be, int number) {
    backend *local = host_backend_local(be);
    return local->table->sparse->column(local, number);
}

static rfks_status transfer(backend *be, int64_t rows, lane_view from, double scale, lane_view to) {
    backend *local = host_backend_local(be);
    return local->table->sparse->transfer(local, rows, from, scale, to);
}

static rfks_status exchange(backend *be, int64_t rows, double *host, double *own, bool to_host) {
    backend *local = host_backend_local(be);
    return local->table->sparse->exchange(local, rows, host, own, to_host);
}

static rfks_status dot(backend *be, int64_t rows, const double *x, const double *y,
                       double *product) {
    *product = cblas_ddot((int)rows, x, 1, y, 1);
    PETSC(MPI_Allreduce(MPI_IN_PLACE, product, 1, MPI_DOUBLE, MPI_SUM,
                        PetscObjectComm((PetscObject)self(be)->in)));
    return RFKS_OK;
}

static rfks_status project_lanes(backend *be, bundle_set x, lane_weight c[][2]) {
    backend *local = host_backend_local(be);
    TRY(local->table->sparse->project_lanes(local, x, c));
    PETSC(MPI_Allreduce(MPI_IN_PLACE, c, 4 * BUNDLE_LANES * x.count, MPI_DOUBLE, MPI_SUM,
                        PetscObjectComm((PetscObject)self(be)->in)));
    return RFKS_OK;
}

static rfks_status combine_lanes(backend *be, const bundle_sum *sum) {
    backend *local = host_backend_local(be);
    return local->table->sparse->combine_lanes(local, sum);
}

static void destroy(backend *be) {
    host_backend *h = self(be);
    backend_destroy(h->local);
    VecDestroy(&h->in);
    VecDestroy(&h->out);
    free(h->place);
    free(h->buffer);
    free(h);
}

static rfks_status place_live_rows_first(backend *be, Vec live) {
    host_backend *h = self(be);
    const PetscScalar *marks = NULL;
    int64_t last = be->rows;
    TRY(ALLOCATE(h->place, be->rows, be->error));
    if (live)
        PETSC(VecGetArrayRead(live, &marks));
    for (int64_t i = 0; i < be->rows; i++)
        h->place[i] = !marks || marks[i] != 0 ? h->live++ : --last;
    if (live)
        PETSC(VecRestoreArrayRead(live, &marks));
    return RFKS_OK;
}

rfks_status host_backend_create(Mat a, Mat b, Vec live, int planes, backend **created,
                                rfks_error *error) {
    static const sparse_table sparse = {allocate_bundle,
                                        NULL,
                                        column_of,
                                        step,
                                        transfer,
                                        dot,
                                        exchange,
                                        .project_lanes = project_lanes,
                                        .combine_lanes = combine_lanes};
    static const backend_table table = {
        .reserve = reserve,
        .upload = upload,
        .download = download,
        .copy = copy,
        .truncate = truncate_column,
        .fill = fill,
        .apply = apply,
        .project = project,
        .combine = combine,
        .rotate = rotate,
        .destroy = destroy,
        .sparse = &sparse,
    };
    host_backend *h;
    TRY(ALLOCATE(h, 1, error));
    *h = (host_backend){.base = {.table = &table, .error = error}, .operators = {a, b}};
    backend *be = *created = &h->base;
    TRY(describe_layout(be, a, b, planes));
    PETSC(MatCreateVecs(a, &h->in, &h->out));
    TRY(place_live_rows_first(be, live));
    TRY(ALLOCATE(h->buffer, 2 * be->rows * planes, error));
    h->shape.stored = (csr){.n = be->rows, .planes = planes};
    return cpu_backend_create(&(backend_config){.a = &h->shape}, &h->local, error);
}
