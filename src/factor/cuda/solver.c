/* The rational method's solves on the device. cuDSS pivots statically and says little when that
 * goes wrong, so the first solve with each set of factors is judged by its residual. */
#include <cblas.h>

#include "factor/cuda/cudss.h"
#include "factor/device.h"

/* A model, in nanoseconds: a solve reads the factors at this share of the memory's rate, after the
 * latency of its dependent launches; and a factorisation takes this many solves. */
static const double SOLVE_EFFICIENCY = 0.1, SOLVE_LATENCY = 3e5, SOLVES_PER_FACTORIZATION = 50;
/* Factors of both slots, with their work space, in units of one complex set. */
static const double ROOM_NEEDED = 3;

typedef struct {
    cudss_factors *factors;
    int planes;
    bool on_host;
} device_slot;

typedef struct {
    shifted_solver base;
    gpu_backend *gpu;
    shifted_solver *host;
    bool analysed, abandoned; /* cuDSS is of no use at any shift */
    char reason[160];         /* why it was last passed over */
    lu_pattern pattern;
    double *values, *vectors; /* on the host, with room for complex numbers */
    buffer offsets, columns, work;
    device_slot slots[POLE_SLOTS];
} device_solver;

/* Three complex vectors: B x, and cuDSS's right-hand side and solution. */
static double *work_vector(const device_solver *d, int j) {
    return (double *)d->work.data + 2 * d->gpu->ld * j;
}

static shifted_matrix fill(const device_solver *d, cplx shift, bool *regular) {
    const backend_config *c = &d->gpu->config;
    const shifted_matrix m = {&d->pattern, d->values, cimag(shift) != 0 ? 2 : d->gpu->base.planes};
    *regular = pattern_fill(&c->a->stored, c->b ? &c->b->stored : NULL, shift, m);
    return m;
}

static rfks_status analyse_slot(device_solver *d, device_slot *slot, shifted_matrix m, bool refine,
                                double *entries) {
    const cudss_arrays arrays = {d->offsets.data, d->columns.data, work_vector(d, 1),
                                 work_vector(d, 2)};
    cudss_free(slot->factors);
    slot->factors = NULL;
    slot->planes = 0;
    TRY(cudss_analyse(d->gpu, m, arrays, refine, &slot->factors, entries));
    slot->planes = m.planes;
    return RFKS_OK;
}

static rfks_status prepare(device_solver *d) {
    gpu_backend *gpu = d->gpu;
    const backend_config *c = &gpu->config;
    lu_pattern *p = &d->pattern;
    int version[3];
    double entries;
    size_t available, total;
    bool regular;
    TRY(cudss_find(version, gpu->base.error));
    TRY(pattern_build(&c->a->stored, c->b ? &c->b->stored : NULL, p, gpu->base.error));
    TRY(ALLOCATE(d->values, 2L * p->offsets[p->n], gpu->base.error));
    TRY(ALLOCATE(d->vectors, 6L * p->n, gpu->base.error));
    TRY(gpu_upload_new(gpu, &d->offsets, p->offsets, sizeof(int32_t) * (size_t)(p->n + 1)));
    TRY(gpu_upload_new(gpu, &d->columns, p->columns, sizeof(int32_t) * (size_t)p->offsets[p->n]));
    TRY(gpu_allocate(gpu, &d->work, 6 * sizeof(double) * (size_t)gpu->ld));
    TRY(analyse_slot(d, &d->slots[BASE_POLE], fill(d, 1, &regular), false, &entries));
    TRY(CUDA(cudaMemGetInfo(&available, &total)));
    double bytes = sizeof(cplx) * entries;
    if (ROOM_NEEDED * bytes > (double)available)
        return FAIL(gpu->base.error, RFKS_ERROR_MEMORY,
                    "cuDSS's factors need %.0f bytes, and %zu are free", ROOM_NEEDED * bytes,
                    available);
    d->base.solve_time = SOLVE_LATENCY + bytes / (SOLVE_EFFICIENCY * gpu->bandwidth);
    d->base.factor_time = SOLVES_PER_FACTORIZATION * d->base.solve_time;
    d->base.name = "cuDSS";
    return RFKS_OK;
}

/* The back end's error holds the reason. */
static rfks_status turn_to_host(device_solver *d) {
    backend *be = &d->gpu->base;
    snprintf(d->reason, sizeof d->reason, "%.150s", be->error->message);
    TRY(d->host->table->analyse(d->host, be));
    d->base.name = d->host->name;
    d->base.factor_time = d->host->factor_time;
    d->base.solve_time = d->host->solve_time;
    return RFKS_OK;
}

static rfks_status analyse(shifted_solver *s, backend *be) {
    device_solver *d = (device_solver *)s;
    (void)be;
    if (d->analysed)
        return RFKS_OK;
    d->abandoned = d->abandoned || prepare(d) != RFKS_OK;
    if (d->abandoned)
        TRY(turn_to_host(d));
    d->analysed = true;
    return RFKS_OK;
}

static rfks_status solve_from_host(device_solver *d, const device_slot *slot, const double *b,
                                   double *x) {
    size_t bytes = sizeof *b * (size_t)d->pattern.n * (size_t)slot->planes;
    TRY(gpu_transfer(d->gpu, work_vector(d, 1), b, bytes, cudaMemcpyHostToDevice));
    TRY(cudss_solve(slot->factors));
    return gpu_transfer(d->gpu, x, work_vector(d, 2), bytes, cudaMemcpyDeviceToHost);
}

/* One step of refinement shows the size of the error. */
static rfks_status factorize_checked(device_solver *d, device_slot *slot, shifted_matrix m,
                                     bool afresh, bool measured, double *error) {
    int length = d->pattern.n * m.planes;
    double *b = d->vectors, *x = b + length, *r = x + length, entries;
    if (afresh || slot->planes != m.planes)
        TRY(analyse_slot(d, slot, m, afresh, &entries));
    TRY(cudss_factorize(slot->factors, m));
    pattern_draw(m, b);
    TRY(solve_from_host(d, slot, b, x));
    double norm = cblas_dnrm2(length, x, 1), backward = pattern_residual(m, b, x, r);
    if (!(backward <= STABLE_ERROR && isnormal(norm)))
        return FAIL(d->gpu->base.error, RFKS_ERROR_NUMERIC,
                    "cuDSS's first solve had a backward error of %.1e",
                    isnormal(norm) ? backward : 1);
    if (measured)
        TRY(solve_from_host(d, slot, r, x));
    *error = measured ? cblas_dnrm2(length, x, 1) / norm : 0;
    return RFKS_OK;
}

/* A second try has a matching for these very values, and refinement. */
static rfks_status factorize(shifted_solver *s, backend *be, pole_slot number, cplx shift,
                             bool measured, double *error) {
    device_solver *d = (device_solver *)s;
    device_slot *slot = &d->slots[number];
    slot->on_host = d->abandoned;
    if (!slot->on_host) {
        bool regular;
        const shifted_matrix m = fill(d, shift, &regular);
        *error = INFINITY;
        if (!regular || factorize_checked(d, slot, m, false, measured, error) == RFKS_OK ||
            factorize_checked(d, slot, m, true, measured, error) == RFKS_OK)
            return RFKS_OK;
        slot->on_host = true;
        snprintf(d->reason, sizeof d->reason, "%.150s", be->error->message);
        TRY(d->host->table->analyse(d->host, be));
    }
    TRY(d->host->table->factorize(d->host, be, number, shift, measured, error));
    if (isfinite(*error)) /* otherwise the shift was an eigenvalue, and cuDSS is blameless */
        snprintf(be->warning, sizeof be->warning, "the sparse LU ran on the host: %s", d->reason);
    return RFKS_OK;
}

/* One solve, for one column or, with complex factors of a real problem, two. */
static rfks_status solve_columns(device_solver *d, const device_slot *slot, int from, int to,
                                 int count) {
    gpu_backend *gpu = d->gpu;
    double *b = gpu->base.pencil ? work_vector(d, 0) : gpu_column(gpu, from);
    int64_t n = gpu->base.n, imaginary = slot->planes - 1;
    if (gpu->base.pencil)
        TRY(CUDA(cudaMemsetAsync(b, 0, 2 * sizeof *b * (size_t)gpu->ld, gpu->stream)));
    for (int part = 0; gpu->base.pencil && part < count; part++)
        TRY(gpu_multiply(gpu, OPERATOR_B, gpu_column(gpu, from + part), b + part * gpu->ld));
    TRY(CUDA(kernel_store(gpu->stream, n, gpu_view(gpu, b, count), false,
                          (vector_view){work_vector(d, 1), slot->planes, imaginary})));
    TRY(cudss_solve(slot->factors));
    return CUDA(kernel_store(gpu->stream, n,
                             (vector_view){work_vector(d, 2), slot->planes, imaginary}, false,
                             gpu_view(gpu, gpu_column(gpu, to), count)));
}

static rfks_status solve(shifted_solver *s, backend *be, pole_slot number, column_set x,
                         column_set y, bool whole) {
    device_solver *d = (device_solver *)s;
    gpu_backend *gpu = d->gpu;
    const device_slot *slot = &d->slots[number];
    if (slot->on_host)
        return d->host->table->solve(d->host, be, number, x, y, whole);
    int width = slot->planes / be->planes;
    int64_t kept = (whole ? be->n : s->live_rows) * be->planes, dropped = be->n * be->planes - kept;
    TRY(gpu_begin_timing(gpu));
    for (int j = 0; j < x.count; j += width)
        TRY(solve_columns(d, slot, x.first + j, y.first + j, width));
    for (int j = 0; j < y.count && dropped > 0; j++)
        TRY(CUDA(cudaMemsetAsync(gpu_column(gpu, y.first + j) + kept, 0,
                                 sizeof(double) * (size_t)dropped, gpu->stream)));
    return gpu_end_timing(gpu);
}

static rfks_status create(backend *be, shifted_solver *host, shifted_solver **created) {
    static const shifted_table table = {analyse, factorize, solve};
    device_solver *d;
    TRY(ALLOCATE(d, 1, be->error));
    *d = (device_solver){
        .base = {.table = &table, .dimension = host->dimension, .live_rows = host->live_rows},
        .gpu = (gpu_backend *)be,
        .host = host};
    *created = &d->base;
    return RFKS_OK;
}

static void destroy(shifted_solver *s) {
    device_solver *d = (device_solver *)s;
    d->host->never_regular = s->never_regular;
    for (int slot = 0; slot < POLE_SLOTS; slot++)
        cudss_free(d->slots[slot].factors);
    gpu_release(d->gpu, &d->offsets);
    gpu_release(d->gpu, &d->columns);
    gpu_release(d->gpu, &d->work);
    pattern_free(&d->pattern);
    free(d->values);
    free(d->vectors);
    free(d);
}

RFKS_API const cuda_solver rfks_cuda_solver = {RFKS_VERSION, create, destroy, cudss_find};
