/* The rational method's solves on the device. cuDSS pivots statically and says little when that
 * goes wrong, so the first solve with each set of factors is judged by its residual. That also
 * tells how many steps of refinement the others need. */
#include "factor/chains.h"
#include "factor/cuda/cudss.h"
#include "factor/device.h"
#include "factor/library.h"
#include "solve/shifted.h"

/* A model, in nanoseconds: a solve reads the factors at this share of the memory's rate, after the
 * latency of its dependent launches; and a factorisation takes this many solves. */
static const double SOLVE_EFFICIENCY = 0.1, SOLVE_LATENCY = 3e5, SOLVES_PER_FACTORIZATION = 50;
/* Each pole has an analysis of its own, on the host: this many nanoseconds for each entry. */
static const double ANALYSIS_TIME = 1000;
/* The basis may take this share of the free memory. */
static const double BASIS_SHARE = 0.4;
/* In hybrid mode a solve reads the factors over the bus, at this many bytes in a nanosecond. */
static const double BUS_RATE = 10;
/* Most GPUs are many times faster in FP32, which leaves this share of a factorisation. */
static const double FP32_FACTOR_SHARE = 0.2;

/* A copy of a matrix on the device. */
typedef struct {
    buffer offsets, columns, values;
} device_matrix;

typedef struct {
    linear_family family;
    gpu_backend *gpu;
    linear_family *host;
    bool analysed, abandoned; /* cuDSS is of no use at any shift */
    char reason[220];         /* why it was last passed over */
    double room, needed;      /* bytes on the device for all poles: free, and for factors in FP64 */
    bool single;              /* the factors are tried in FP32 */
    double pass_times[2];     /* over factors in FP64, and in FP32 */
    lu_pattern pattern;
    chains chains;
    void *work[2]; /* cuDSS's own right-hand side; and its solution, with room for a chain's t */
} device_family;

/* cuDSS's factors at one shift. */
typedef struct {
    linear_solver base;
    device_family *d;
    cudss_factors *factors;
    device_matrix whole, condensed,
        stages[CHAIN_STAGES];  /* only the first, if there are no chains */
    buffer rounded, narrow[2]; /* in FP32: the values that are factorised, and b and x */
} device_factors;

/* Its inner solver is one of these two. */
typedef struct {
    linear_solver base;
    device_family *d;
    linear_solver *on_device, *on_host;
} either;

static csr_view view_of(const device_factors *f, const device_matrix *m) {
    return (csr_view){m->offsets.data, m->columns.data, m->values.data, f->base.entries.planes,
                      false};
}

static rfks_status upload(gpu_backend *gpu, shifted_matrix m, device_matrix *to) {
    const lu_pattern *p = m.pattern;
    size_t entries = (size_t)p->offsets[p->n];
    TRY(gpu_upload_new(gpu, &to->offsets, p->offsets, sizeof(int32_t) * ((size_t)p->n + 1)));
    TRY(gpu_upload_new(gpu, &to->columns, p->columns, sizeof(int32_t) * entries));
    return gpu_upload_new(gpu, &to->values, m.values, sizeof(double) * entries * (size_t)m.planes);
}

static void release_matrix(gpu_backend *gpu, device_matrix *m) {
    gpu_release(gpu, &m->offsets);
    gpu_release(gpu, &m->columns);
    gpu_release(gpu, &m->values);
}

static void release_factors(linear_solver *s) {
    device_factors *f = (device_factors *)s;
    cudss_free(f->factors);
    release_matrix(f->d->gpu, &f->whole);
    release_matrix(f->d->gpu, &f->condensed);
    for (int stage = 0; stage < CHAIN_STAGES; stage++)
        release_matrix(f->d->gpu, &f->stages[stage]);
    gpu_release(f->d->gpu, &f->rounded);
    for (int j = 0; j < COUNT(f->narrow); j++)
        gpu_release(f->d->gpu, &f->narrow[j]);
    free(s->entries.values);
    f->factors = NULL;
    s->entries.values = NULL;
}

static rfks_status upload_condensed(device_factors *f) {
    rfks_status status;
    device_family *d = f->d;
    condensation c = {0};
    TRY_OR_CLEAN(chains_condense(&d->chains, f->base.entries, &c, d->gpu->base.error));
    TRY_OR_CLEAN(
        upload(d->gpu, (shifted_matrix){&d->chains.pattern, c.values, c.planes}, &f->condensed));
    for (int stage = 0; stage < CHAIN_STAGES; stage++)
        TRY_OR_CLEAN(upload(d->gpu, chain_stage(&c, stage), &f->stages[stage]));
done:
    condensation_free(&c);
    return status;
}

/* The two poles take this many times the room of factors in the pencil's own scalars. */
static double pole_sets(const device_family *d) {
    return d->gpu->base.planes == 1 ? 3 : 2;
}

static bool is_hybrid(const device_family *d, bool single) {
    return d->needed / (single ? 2 : 1) > d->room;
}

static rfks_status convert(gpu_backend *gpu, int64_t count, void *from, void *to, bool narrows) {
    return gpu->table.sparse->transfer(&gpu->base, count, (lane_view){from, 1, 0, !narrows}, 1,
                                       (lane_view){to, 1, 0, narrows});
}

static rfks_status round_system(device_factors *f, cudss_system *s) {
    gpu_backend *gpu = f->d->gpu;
    size_t size = sizeof(float) * (size_t)s->matrix.planes;
    TRY(gpu_allocate(gpu, &f->rounded, size * (size_t)s->entries));
    for (int j = 0; j < COUNT(f->narrow); j++)
        TRY(gpu_allocate(gpu, &f->narrow[j], size * (size_t)s->n));
    TRY(convert(gpu, s->entries * s->matrix.planes, (void *)s->matrix.values, f->rounded.data,
                true));
    s->matrix.values = f->rounded.data;
    s->b = f->narrow[0].data;
    s->x = f->narrow[1].data;
    return RFKS_OK;
}

static rfks_status analyse_at(device_factors *f, cplx shift, bool *singular, cudss_size *size) {
    device_family *d = f->d;
    const backend_config *c = &d->gpu->config;
    const lu_pattern *p = chains_pattern(&d->chains, &d->pattern);
    shifted_matrix *m = &f->base.entries;
    release_factors(&f->base);
    f->base.space.lanes = m->planes = cimag(shift) != 0 ? 2 : d->gpu->base.planes;
    TRY(ALLOCATE(m->values, (int64_t)d->pattern.offsets[d->pattern.n] * m->planes,
                 d->gpu->base.error));
    if ((*singular = !pattern_fill(&c->a->stored, c->b ? &c->b->stored : NULL, shift, *m)))
        return RFKS_OK;
    TRY(upload(d->gpu, *m, &f->whole));
    if (d->chains.roots)
        TRY(upload_condensed(f));
    cudss_system system = {
        p->n,       p->offsets[p->n], view_of(f, d->chains.roots ? &f->condensed : &f->whole),
        d->work[0], d->work[1],       f->base.rounds_factors};
    if (system.single)
        TRY(round_system(f, &system));
    f->base.solve_time = d->pass_times[system.single];
    double share = (double)m->planes / d->gpu->base.planes / pole_sets(d);
    return cudss_analyse(d->gpu, &system, is_hybrid(d, system.single) ? share * d->room : 0,
                         &f->factors, size);
}

static rfks_status factorize(linear_solver *s, cplx shift, bool *singular) {
    device_factors *f = (device_factors *)s;
    TRY(analyse_at(f, shift, singular, &(cudss_size){0}));
    return *singular ? RFKS_OK : cudss_factorize(f->factors);
}

static rfks_status product(const device_factors *f, const device_matrix *m, int64_t rows,
                           const double *x, double *y) {
    gpu_backend *gpu = f->d->gpu;
    const csr_view view = view_of(f, m);
    return CUDA(kernel_product(gpu->stream, rows, &view, x, y));
}

static rfks_status solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report) {
    const device_factors *f = (device_factors *)s;
    const device_family *d = f->d;
    int64_t n = s->space.rows, roots = d->chains.pattern.n;
    double *z = d->work[1], *t = z + roots * q.lanes;
    (void)report;
    TRY(gpu_begin_timing(d->gpu));
    if (d->chains.roots) {
        TRY(product(f, &f->stages[LINKS], n, b, t));
        TRY(product(f, &f->stages[GATHER], roots, t, d->work[0]));
    } else {
        TRY(space_sum(&s->space, q.lanes, times(1, b), times(0, NULL), d->work[0]));
    }
    int64_t length = chains_pattern(&d->chains, &d->pattern)->n * (int64_t)q.lanes;
    if (s->rounds_factors)
        TRY(convert(d->gpu, length, d->work[0], f->narrow[0].data, true));
    TRY(cudss_solve(f->factors));
    if (s->rounds_factors)
        TRY(convert(d->gpu, length, f->narrow[1].data, z, false));
    TRY(d->chains.roots ? product(f, &f->stages[SPREAD], n, z, x)
                        : space_sum(&s->space, q.lanes, times(1, z), times(0, NULL), x));
    return gpu_end_timing(d->gpu);
}

static rfks_status multiply(linear_solver *s, solve_request q, const void *x, void *y) {
    const device_factors *f = (device_factors *)s;
    (void)q;
    return product(f, &f->whole, s->space.rows, x, y);
}

static device_factors no_factors(device_family *d) {
    static const linear_table table = {factorize, solve, multiply, .release = release_factors};
    return (device_factors){{&table, .space = {&d->gpu->base, .rows = d->gpu->base.n},
                             .rounds_factors = d->single, .entries.pattern = &d->pattern},
                            .d = d};
}

/* Shares the free memory between the basis and the factors of two poles, of which one is complex.
 */
static rfks_status plan_memory(device_family *d, cudss_size *size) {
    gpu_backend *gpu = d->gpu;
    size_t available, total;
    device_factors trial = no_factors(d);
    bool singular;
    rfks_status status = analyse_at(&trial, TRIAL_SHIFT, &singular, size);
    release_factors(&trial.base);
    TRY(status);
    TRY(CUDA(cudaMemGetInfo(&available, &total)));
    double column = sizeof(double) * (double)(gpu->ld + MIN(gpu->ld, TILE_ROWS)),
           sets = pole_sets(d);
    d->family.columns = (int)fmin(d->family.columns, BASIS_SHARE * (double)available / column);
    double entries = (d->chains.roots ? CONDENSED_COPIES : 1) * d->pattern.offsets[d->pattern.n];
    double matrices =
        entries * (sets * sizeof(double) * gpu->base.planes + POLE_SLOTS * sizeof(int32_t));
    d->room = (double)available - column * d->family.columns - matrices;
    d->needed = sets * size->bytes;
    if (is_hybrid(d, false) && sets * size->least_bytes > d->room)
        return FAIL(gpu->base.error, RFKS_ERROR_MEMORY,
                    "cuDSS's factors need %.0f bytes, and %.0f are free beside the basis",
                    sets * size->least_bytes, fmax(d->room, 0));
    if (is_hybrid(d, false) && sets * size->host_bytes > memory_available())
        return FAIL(gpu->base.error, RFKS_ERROR_MEMORY,
                    "cuDSS's factors fit neither on the device nor on the host, where they need "
                    "%.0f bytes",
                    sets * size->host_bytes);
    return RFKS_OK;
}

/* Factors in FP32 are taken if they are the faster, as they are if only they fit on the device. */
static void price(device_family *d, const cudss_size *size) {
    const lu_pattern *factored = chains_pattern(&d->chains, &d->pattern);
    double *pass = d->pass_times, analysis = ANALYSIS_TIME * factored->offsets[factored->n];
    for (int single = 0; single < 2; single++)
        pass[single] = SOLVE_LATENCY +
                       (double)sizeof(cplx) / (single ? 2 : 1) * size->entries /
                           (is_hybrid(d, single) ? BUS_RATE : SOLVE_EFFICIENCY * d->gpu->bandwidth);
    const lu_cost exact = {0, SOLVES_PER_FACTORIZATION * pass[0], pass[0]};
    const lu_cost rounded = cost_in_fp32(exact, FP32_FACTOR_SHARE, pass[1] / pass[0], 0);
    d->single = lu_time_per_pole(rounded) < lu_time_per_pole(exact);
    d->family.cost = d->single ? rounded : exact;
    d->family.cost.factor_time += analysis;
    d->family.name = is_hybrid(d, d->single) ? "cuDSS, hybrid" : "cuDSS";
}

static rfks_status prepare(device_family *d) {
    gpu_backend *gpu = d->gpu;
    const backend_config *c = &gpu->config;
    lu_pattern *p = &d->pattern;
    int version[3];
    TRY(cudss_find(version, gpu->base.error));
    const csr *a = &c->a->stored, *b = c->b ? &c->b->stored : NULL;
    TRY(pattern_build(a, b, p, gpu->base.error));
    TRY(chains_find(a, b, p, &d->chains, gpu->base.error));
    TRY(space_reserve(&(vector_space){&gpu->base, .rows = (int64_t)p->n + d->chains.pattern.n}, 2,
                      COUNT(d->work), d->work));
    cudss_size size = {0};
    TRY(plan_memory(d, &size));
    price(d, &size);
    return RFKS_OK;
}

/* The back end's error holds the reason. */
static rfks_status turn_to_host(device_family *d) {
    backend *be = &d->gpu->base;
    snprintf(d->reason, sizeof d->reason, "%.210s", be->error->message);
    return d->host->analyse(d->host, be);
}

static rfks_status analyse(linear_family *family, backend *be) {
    device_family *d = (device_family *)family;
    (void)be;
    if (d->analysed)
        return RFKS_OK;
    d->abandoned = d->abandoned || prepare(d) != RFKS_OK;
    if (d->abandoned) {
        TRY(turn_to_host(d));
        family->name = d->host->name;
        family->cost = d->host->cost;
    }
    d->analysed = true;
    return RFKS_OK;
}

static rfks_status try_device(either *e, cplx shift, bool *singular) {
    solve_report report = {0};
    e->base.inner = e->on_device;
    TRY(linear_shift_inner(&e->base, shift, singular));
    if (!*singular)
        TRY(solve_at_random(&e->base, ROUNDING_ERROR, &report));
    return report.error <= STABLE_ERROR
               ? RFKS_OK
               : FAIL(e->base.space.be->error, RFKS_ERROR_NUMERIC,
                      "cuDSS's first solve had a backward error of %.1e", report.error);
}

static rfks_status set_shift(linear_solver *s, cplx shift, bool *singular) {
    either *e = (either *)s;
    device_family *d = e->d;
    if (!d->abandoned && try_device(e, shift, singular) == RFKS_OK)
        return RFKS_OK;
    release_factors(e->on_device->inner);
    if (!d->abandoned)
        TRY(turn_to_host(d));
    if (!e->on_host)
        TRY(d->host->open(d->host, &e->on_host));
    s->inner = e->on_host;
    TRY(linear_shift_inner(s, shift, singular));
    if (!*singular) /* otherwise the shift was an eigenvalue, and cuDSS is blameless */
        snprintf(d->gpu->base.warning, sizeof d->gpu->base.warning,
                 "the sparse LU ran on the host: %s", d->reason);
    return RFKS_OK;
}

static void release_other(linear_solver *s) {
    const either *e = (either *)s;
    linear_free(s->inner == e->on_host ? e->on_device : e->on_host);
}

static rfks_status open_either(linear_family *family, linear_solver **opened) {
    static const linear_table table = {.set_shift = set_shift, .release = release_other};
    device_family *d = (device_family *)family;
    device_factors *f;
    linear_solver *refined;
    TRY(ALLOCATE(f, 1, d->gpu->base.error));
    *f = no_factors(d);
    TRY(with_refinement(&f->base, &refined));
    TRY(linear_wrap(sizeof(either), &table, refined, opened));
    ((either *)*opened)->d = d;
    ((either *)*opened)->on_device = refined;
    return RFKS_OK;
}

static void destroy(linear_family *family) {
    device_family *d = (device_family *)family;
    chains_free(&d->chains);
    pattern_free(&d->pattern);
    free(d);
}

static rfks_status create(backend *be, linear_family *host, linear_family **created) {
    device_family *d;
    TRY(ALLOCATE(d, 1, be->error));
    *d = (device_family){
        {analyse, open_either, .destroy = destroy}, (gpu_backend *)be, .host = host};
    *created = &d->family;
    return RFKS_OK;
}

RFKS_API const cuda_solver rfks_cuda_solver = {RFKS_VERSION, create, cudss_find};
