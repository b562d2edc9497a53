#include "slepc/fused_backend.h"

#include <petscsf.h>

#include "backend/cpu/cpu.h"
#include "slepc/host_backend.h"
#include "slepc/split.h"

typedef struct {
    backend_table table;
    const backend_table *host;
    MPI_Comm comm;
    split_rows split;
    rfks_matrix own;
    filter_setup setup;
    double *received; /* the two planes of the ghosts, in the filter's precision */
    cplx *sources;    /* of the bordering rows, as the filter began with them */
} fused_backend;

static fused_backend *self(backend *be) {
    return host_backend_extension(be);
}

static cplx entry_of(const void *data, bool single, int64_t i, int64_t stride, int planes) {
    double parts[2] = {0, 0};
    for (int p = 0; p < planes; p++)
        parts[p] =
            single ? ((const float *)data)[i + p * stride] : ((const double *)data)[i + p * stride];
    return CMPLX(parts[0], parts[1]);
}

/* A rank with no rows has no vectors either, but takes part. */
static rfks_status add_ghosts(void *context, const filter_operands *o, int number) {
    backend *be = context;
    const fused_backend *f = self(be);
    const split_rows *s = &f->split;
    int64_t size = be->single ? sizeof(float) : sizeof(double);
    for (int64_t p = 0; p < o->planes; p++) {
        const char *t = be->rows ? (char *)o->iterate[number % 2] + p * o->stride * size : NULL;
        char *to = (char *)f->received + p * s->ghost_count * size;
        MPI_Datatype bits = be->single ? MPI_INT : MPI_DOUBLE;
        PETSC(PetscSFBcastBegin(s->ghosts, bits, t, to, MPI_REPLACE));
        PETSC(PetscSFBcastEnd(s->ghosts, bits, t, to, MPI_REPLACE));
    }
    for (int64_t j = 0; o->source && j < s->foreign.n; j++) {
        int64_t row = s->bordering[j];
        cplx sum = 0;
        if (number == 0)
            f->sources[j] = entry_of(o->source, be->single, row, o->stride, o->planes);
        for (int64_t q = s->foreign.offsets[j]; q < s->foreign.offsets[j + 1]; q++)
            sum +=
                csr_value(&s->foreign, q) *
                entry_of(f->received, be->single, s->foreign.columns[q], s->ghost_count, o->planes);
        sum = f->sources[j] +
              f->setup.unit * (f->setup.row_factors ? f->setup.row_factors[row] : 1) * sum;
        for (int64_t p = 0, at = row; p < o->planes; p++, at += o->stride)
            if (be->single)
                ((float *)o->source)[at] = (float)(p ? cimag(sum) : creal(sum));
            else
                ((double *)o->source)[at] = p ? cimag(sum) : creal(sum);
    }
    return RFKS_OK;
}

/* All ranks must plan with the same cost. A failure is not reported as a lack of memory, which the
 * solver would survive on this rank alone. */
static rfks_status prepare_filter(backend *be, const filter_setup *setup) {
    backend *local = host_backend_local(be);
    self(be)->setup = *setup;
    if (be->rows > 0 && local->table->prepare_filter(local, setup) != RFKS_OK)
        return RFKS_ERROR_DEVICE;
    be->single = setup->single;
    be->step_cost = local->step_cost;
    PETSC(MPI_Allreduce(MPI_IN_PLACE, &be->step_cost, 1, MPI_DOUBLE, MPI_MAX, self(be)->comm));
    snprintf(be->filter_name, sizeof be->filter_name, "fused %s", be->single ? "FP32" : "FP64");
    return RFKS_OK;
}

static rfks_status filter(backend *be, const filter_call *call, column_set x, column_set y) {
    backend *local = host_backend_local(be);
    for (int number = 0; be->rows == 0 && number < call->degree; number++)
        TRY(add_ghosts(be, &(filter_operands){.planes = MAX(x.count, be->planes)}, number));
    return be->rows > 0 ? local->table->filter(local, call, x, y) : RFKS_OK;
}

static void destroy(backend *be) {
    fused_backend *f = self(be);
    f->host->destroy(be);
    split_free(&f->split);
    free(f->received);
    free(f->sources);
    free(f);
}

rfks_status fused_backend_create(Mat a, int planes, backend **created, rfks_error *error) {
    fused_backend *f;
    PetscMPIInt ranks;
    TRY(host_backend_create(a, NULL, NULL, planes, created, error));
    backend *be = *created;
    TRY(ALLOCATE(f, 1, error));
    *f = (fused_backend){*be->table, be->table, .comm = PetscObjectComm((PetscObject)a)};
    f->table.prepare_filter = prepare_filter;
    f->table.filter = filter;
    f->table.destroy = destroy;
    be->table = &f->table;
    host_backend_extend(be, f);
    TRY(split_matrix(be, a, planes, &f->split));
    TRY(ALLOCATE(f->received, 2L * f->split.ghost_count, error));
    TRY(ALLOCATE(f->sources, f->split.foreign.n, error));
    PETSC(MPI_Comm_size(f->comm, &ranks));
    cpu_backend *cpu = (cpu_backend *)host_backend_local(be);
    f->own.stored = f->split.own;
    cpu->config.a = &f->own;
    cpu->before_step = ranks > 1 ? add_ghosts : NULL;
    cpu->step_context = be;
    return RFKS_OK;
}
