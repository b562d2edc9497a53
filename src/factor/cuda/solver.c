/* The rational method's solves on the device. cuDSS pivots statically and says little when that
 * goes wrong, so the first solve with each set of factors is judged by its residual. That also
 * tells how many steps of refinement the others need. */
#include <cblas.h>

#include "factor/cuda/cudss.h"
#include "factor/device.h"
#include "factor/pattern.h"

/* A model, in nanoseconds: a solve reads the factors at this share of the memory's rate, after the
 * latency of its dependent launches; and a factorisation takes this many solves. */
static const double SOLVE_EFFICIENCY = 0.1, SOLVE_LATENCY = 3e5, SOLVES_PER_FACTORIZATION = 50;
/* Each pole has an analysis of its own, on the host: this many nanoseconds for each entry. */
static const double ANALYSIS_TIME = 1000;
/* The factors are priced at this shift, at which no row is likely to vanish. */
static const double TRIAL_SHIFT = 0.731;
/* The basis may take this share of the free memory. */
static const double BASIS_SHARE = 0.4;
/* In hybrid mode a solve reads the factors over the bus, at this many bytes in a nanosecond. */
static const double BUS_RATE = 10;
/* Factors with a larger backward error than this have perturbed some pivot, and are refined. */
static const double ROUNDING_ERROR = 1e-14;
enum { MOST_REFINEMENTS = 3 };

typedef struct {
    cudss_factors *factors;
    buffer values;
    int planes;
    int refinements; /* that each solve needs */
    bool on_host;
} device_slot;

typedef struct {
    shifted_solver base;
    gpu_backend *gpu;
    shifted_solver *host;
    bool analysed, abandoned; /* cuDSS is of no use at any shift */
    char reason[160];         /* why it was last passed over */
    double hybrid_limit;      /* bytes for each slot, if the factors do not fit; else 0 */
    lu_pattern pattern;
    double *values, *vectors; /* on the host, with room for complex numbers */
    buffer offsets, columns, work;
    device_slot slots[POLE_SLOTS];
} device_solver;

/* Complex vectors: B x; the right-hand side and the solution of a refined solve; and cuDSS's own.
 */
enum { PRODUCT, RHS, SOLUTION, INNER_RHS, INNER_SOLUTION, WORK_VECTORS };

static double *work_vector(const device_solver *d, int j) {
    return (double *)d->work.data + 2 * d->gpu->ld * j;
}

static shifted_matrix fill(const device_solver *d, cplx shift, bool *regular) {
    const backend_config *c = &d->gpu->config;
    const shifted_matrix m = {&d->pattern, d->values, cimag(shift) != 0 ? 2 : d->gpu->base.planes};
    *regular = pattern_fill(&c->a->stored, c->b ? &c->b->stored : NULL, shift, m);
    return m;
}

static csr_view view_of(const device_solver *d, const device_slot *slot) {
    return (csr_view){d->offsets.data, d->columns.data, slot->values.data, slot->planes, false};
}

static void clear_slot(device_solver *d, device_slot *slot) {
    cudss_free(slot->factors);
    gpu_release(d->gpu, &slot->values);
    *slot = (device_slot){0};
}

static rfks_status analyse_slot(device_solver *d, device_slot *slot, shifted_matrix m,
                                cudss_size *size) {
    int64_t entries = d->pattern.offsets[d->pattern.n];
    clear_slot(d, slot);
    slot->planes = m.planes;
    TRY(gpu_upload_new(d->gpu, &slot->values, m.values,
                       sizeof(double) * (size_t)(entries * m.planes)));
    const cudss_system system = {d->pattern.n, entries, view_of(d, slot), work_vector(d, INNER_RHS),
                                 work_vector(d, INNER_SOLUTION)};
    return cudss_analyse(d->gpu, &system, d->hybrid_limit, &slot->factors, size);
}

/* Shares the free memory between the basis and the factors of two poles, of which one is complex.
 */
static rfks_status plan_memory(device_solver *d, cudss_size *size) {
    gpu_backend *gpu = d->gpu;
    size_t available, total;
    bool regular;
    TRY(analyse_slot(d, &d->slots[BASE_POLE], fill(d, TRIAL_SHIFT, &regular), size));
    clear_slot(d, &d->slots[BASE_POLE]);
    TRY(CUDA(cudaMemGetInfo(&available, &total)));
    double column = sizeof(double) * (double)(gpu->ld + MIN(gpu->ld, TILE_ROWS)),
           sets = gpu->base.planes == 1 ? 3 : 2;
    d->base.columns = (int)fmin(d->base.columns, BASIS_SHARE * (double)available / column);
    double values = sizeof(double) * gpu->base.planes * (double)d->pattern.offsets[d->pattern.n];
    double room = (double)available - column * d->base.columns - sets * values;
    if (sets * size->least_bytes > room && sets * size->bytes > room)
        return FAIL(gpu->base.error, RFKS_ERROR_MEMORY,
                    "cuDSS's factors need %.0f bytes, and %.0f are free beside the basis",
                    sets * size->least_bytes, fmax(room, 0));
    d->hybrid_limit = sets * size->bytes > room ? room / POLE_SLOTS : 0;
    return RFKS_OK;
}

static rfks_status prepare(device_solver *d) {
    gpu_backend *gpu = d->gpu;
    const backend_config *c = &gpu->config;
    lu_pattern *p = &d->pattern;
    int version[3];
    TRY(cudss_find(version, gpu->base.error));
    TRY(pattern_build(&c->a->stored, c->b ? &c->b->stored : NULL, p, gpu->base.error));
    TRY(ALLOCATE(d->values, 2L * p->offsets[p->n], gpu->base.error));
    TRY(ALLOCATE(d->vectors, 6L * p->n, gpu->base.error));
    TRY(gpu_upload_new(gpu, &d->offsets, p->offsets, sizeof(int32_t) * (size_t)(p->n + 1)));
    TRY(gpu_upload_new(gpu, &d->columns, p->columns, sizeof(int32_t) * (size_t)p->offsets[p->n]));
    TRY(gpu_allocate(gpu, &d->work, WORK_VECTORS * sizeof(cplx) * (size_t)gpu->ld));
    cudss_size size;
    TRY(plan_memory(d, &size));
    double rate = d->hybrid_limit > 0 ? BUS_RATE : SOLVE_EFFICIENCY * gpu->bandwidth;
    d->base.solve_time = SOLVE_LATENCY + sizeof(cplx) * size.entries / rate;
    d->base.factor_time =
        SOLVES_PER_FACTORIZATION * d->base.solve_time + ANALYSIS_TIME * p->offsets[p->n];
    d->base.name = d->hybrid_limit > 0 ? "cuDSS, hybrid" : "cuDSS";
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

/* Queues SOLUTION = M^-1 RHS. */
static rfks_status solve_refined(device_solver *d, const device_slot *slot) {
    gpu_backend *gpu = d->gpu;
    cudaStream_t stream = gpu->stream;
    const csr_view m = view_of(d, slot), identity = {.planes = slot->planes};
    double *x = work_vector(d, SOLUTION);
    for (int step = 0; step <= slot->refinements; step++) {
        TRY(CUDA(kernel_add_product(stream, d->pattern.n, work_vector(d, RHS), -1, &m,
                                    step ? x : NULL, work_vector(d, INNER_RHS))));
        TRY(cudss_solve(slot->factors));
        TRY(CUDA(kernel_add_product(stream, d->pattern.n, work_vector(d, INNER_SOLUTION), 1,
                                    &identity, step ? x : NULL, x)));
    }
    return RFKS_OK;
}

static rfks_status solve_from_host(device_solver *d, const device_slot *slot, const double *b,
                                   double *x) {
    size_t bytes = sizeof *b * (size_t)d->pattern.n * (size_t)slot->planes;
    TRY(gpu_transfer(d->gpu, work_vector(d, RHS), b, bytes, cudaMemcpyHostToDevice));
    TRY(solve_refined(d, slot));
    return gpu_transfer(d->gpu, x, work_vector(d, SOLUTION), bytes, cudaMemcpyDeviceToHost);
}

/* One more step of refinement shows the size of the error. */
static rfks_status factorize_checked(device_solver *d, device_slot *slot, shifted_matrix m,
                                     bool measured, double *error) {
    int length = d->pattern.n * m.planes;
    double *b = d->vectors, *x = b + length, *r = x + length, norm;
    TRY(analyse_slot(d, slot, m, &(cudss_size){0}));
    TRY(cudss_factorize(slot->factors));
    pattern_draw(m, b);
    for (;; slot->refinements++) {
        TRY(solve_from_host(d, slot, b, x));
        norm = cblas_dnrm2(length, x, 1);
        double backward = isnormal(norm) ? pattern_residual(m, b, x, r) : 1;
        if (backward <= (slot->refinements ? STABLE_ERROR : ROUNDING_ERROR))
            break;
        if (slot->refinements == MOST_REFINEMENTS)
            return FAIL(d->gpu->base.error, RFKS_ERROR_NUMERIC,
                        "cuDSS's first solve had a backward error of %.1e", backward);
    }
    if (measured)
        TRY(solve_from_host(d, slot, r, x));
    *error = measured ? cblas_dnrm2(length, x, 1) / norm : 0;
    return RFKS_OK;
}

static rfks_status factorize(shifted_solver *s, backend *be, pole_slot number, cplx shift,
                             bool measured, double *error) {
    device_solver *d = (device_solver *)s;
    device_slot *slot = &d->slots[number];
    slot->on_host = d->abandoned;
    if (!slot->on_host) {
        bool regular;
        const shifted_matrix m = fill(d, shift, &regular);
        *error = INFINITY;
        if (!regular || factorize_checked(d, slot, m, measured, error) == RFKS_OK)
            return RFKS_OK;
        clear_slot(d, slot);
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
    double *b = gpu->base.pencil ? work_vector(d, PRODUCT) : gpu_column(gpu, from);
    int64_t n = gpu->base.n, imaginary = slot->planes - 1;
    if (gpu->base.pencil)
        TRY(CUDA(cudaMemsetAsync(b, 0, 2 * sizeof *b * (size_t)gpu->ld, gpu->stream)));
    for (int part = 0; gpu->base.pencil && part < count; part++)
        TRY(gpu_multiply(gpu, OPERATOR_B, gpu_column(gpu, from + part), b + part * gpu->ld));
    TRY(CUDA(kernel_store(gpu->stream, n, gpu_view(gpu, b, count), false,
                          (vector_view){work_vector(d, RHS), slot->planes, imaginary})));
    TRY(solve_refined(d, slot));
    return CUDA(kernel_store(gpu->stream, n,
                             (vector_view){work_vector(d, SOLUTION), slot->planes, imaginary},
                             false, gpu_view(gpu, gpu_column(gpu, to), count)));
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
        clear_slot(d, &d->slots[slot]);
    gpu_release(d->gpu, &d->offsets);
    gpu_release(d->gpu, &d->columns);
    gpu_release(d->gpu, &d->work);
    pattern_free(&d->pattern);
    free(d->values);
    free(d->vectors);
    free(d);
}

RFKS_API const cuda_solver rfks_cuda_solver = {RFKS_VERSION, create, destroy, cudss_find};
