/* The whole filter on the CPU, several steps per pass through the cache.
 *
 * A slice depends only on the slices within `reach` of it, so step s + 1 can follow step s down
 * the rows at that distance, in place, while the data is still in cache. Each thread sweeps a
 * trapezoid that narrows by `reach` per step at both ends; after a barrier each fills in one of the
 * triangles between them, and the first thread the two halves at the ends of the matrix. Every row
 * sees the same arithmetic however it is tiled. */
#include <unistd.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "backend/cpu/cpu.h"

enum { MAX_DEPTH = 32 };

bool cpu_supports(instruction_set isa) {
#ifdef __x86_64__
    if (isa == ISA_AVX512)
        return __builtin_cpu_supports("avx512f");
    if (isa == ISA_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return isa == ISA_AUTO || isa == ISA_PORTABLE;
}

static const char *choose_kernel(cpu_backend *cpu) {
    bool single = cpu->base.single;
#ifdef __x86_64__
    instruction_set isa = cpu->config.isa;
    if (isa == ISA_AVX512 || (isa == ISA_AUTO && cpu_supports(ISA_AVX512))) {
        cpu->kernel = single ? step_avx512_float : step_avx512_double;
        return "AVX-512";
    }
    if (isa == ISA_AVX2 || (isa == ISA_AUTO && cpu_supports(ISA_AVX2))) {
        cpu->kernel = single ? step_avx2_float : step_avx2_double;
        return "AVX2";
    }
#endif
    cpu->kernel = single ? step_portable_float : step_portable_double;
    return "portable";
}

void cpu_release_filter(cpu_backend *cpu) {
    slices_free(&cpu->a);
    slices_free(&cpu->b);
    free(cpu->iterates);
    cpu->iterates = NULL;
}

/* In nanoseconds on one core, for a real step in FP32. */
static double modelled_time(const sliced_matrix *m) {
    return m->planes *
           (0.07 * (double)m->padded[SLICE_DIAGONALS] + 0.28 * (double)m->padded[SLICE_ELL] +
            1.5 * (double)m->padded[SLICE_RAGGED]);
}

rfks_status cpu_prepare_filter(backend *be, const filter_setup *setup) {
    cpu_backend *cpu = (cpu_backend *)be;
    const rfks_matrix *a = cpu->config.a;
    cpu_release_filter(cpu);
    cpu->setup = *setup;
    be->single = setup->single && !a->product;
    int64_t size = be->single ? 4 : 8;
    cpu->stride = round_up(be->n, 1024) + (int64_t)5 * SLICE_ROWS; /* staggered within a page */
    size_t bytes = (size_t)(6 * cpu->stride * size);
    if (!(cpu->iterates = allocate_aligned(bytes, be->error)))
        return RFKS_ERROR_MEMORY;
    memset(cpu->iterates, 0, bytes);
    if (a->product) {
        snprintf(be->filter_name, sizeof be->filter_name, "matrix-free FP64");
        be->step_cost = 16;
        return RFKS_OK;
    }

    const csr identity = {.n = be->n, .planes = be->planes};
    TRY(slices_build(&a->stored, setup->row_factors, setup->unit, be->single, &cpu->a, be->error));
    if (be->pencil || setup->row_factors)
        TRY(slices_build(be->pencil ? &cpu->config.b->stored : &identity, setup->row_factors, 1,
                         be->single, &cpu->b, be->error));
    bool diagonals = 2 * cpu->a.padded[SLICE_DIAGONALS] >= csr_entries(&a->stored);
    snprintf(be->filter_name, sizeof be->filter_name, "%s %s %s", choose_kernel(cpu),
             diagonals ? "diagonals" : "sliced ELL", be->single ? "FP32" : "FP64");
    be->step_bytes =
        slices_bytes(&cpu->a) + slices_bytes(&cpu->b) + (double)(4 * size * be->n * be->planes);
    double time = modelled_time(&cpu->a) + modelled_time(&cpu->b) + 0.2 * (double)be->n;
    be->step_cost = time * (be->single ? 1 : 2) / (CPU_READ_TIME * (double)be->n);
    return RFKS_OK;
}

/* How many steps one pass takes, and how many slices it advances at a time. */
typedef struct {
    int depth;
    int64_t reach, advance;
} tiling;

static tiling choose_tiling(const cpu_backend *cpu, int planes) {
    tiling t = {.reach = MAX(1, MAX(cpu->a.reach, cpu->b.reach))};
    t.advance = MAX(t.reach, 32);
    double slice_bytes = cpu->base.step_bytes * planes / cpu->base.planes / (double)cpu->a.count;
    /* Fit the wavefront in half the private cache or, if that allows too few steps, in a thread's
     * likely share of the last level. */
    double private_cache = (double)MAX(sysconf(_SC_LEVEL2_CACHE_SIZE), 1L << 18);
    double depth = 0.5 * private_cache / (slice_bytes * (double)t.reach) - 2;
    if (depth < 4)
        depth = 4e6 / (slice_bytes * (double)t.reach) - 2;
    if (cpu->parts > 1) /* neighbouring triangles must not meet */
        depth = fmin(depth, ((double)cpu->a.count / cpu->parts - 2) / (2 * (double)t.reach));
    t.depth = (int)fmax(1, fmin(depth, MAX_DEPTH));
    return t;
}

static int64_t first_slice(const cpu_backend *cpu, int part) {
    return (cpu_share(cpu, part) + SLICE_ROWS - 1) / SLICE_ROWS;
}

static void sweep_trapezoid(const cpu_backend *cpu, const filter_operands *o,
                            const filter_step *steps, int begin, tiling t, int part) {
    int64_t low = first_slice(cpu, part), high = first_slice(cpu, part + 1);
    int64_t slope = cpu->parts > 1 ? t.reach : 0;
    for (int64_t front = low; front < high + t.depth * t.reach; front += t.advance)
        for (int s = 0; s < t.depth; s++) {
            int64_t first = MAX(front - s * t.reach, low + s * slope);
            int64_t last = MIN(front - s * t.reach + t.advance, high - s * slope);
            if (first < last)
                cpu->kernel(o, &steps[begin + s], begin + s, first, last);
        }
}

static void fill_triangle(const cpu_backend *cpu, const filter_operands *o,
                          const filter_step *steps, int begin, tiling t, int64_t middle) {
    for (int s = 1; s < t.depth; s++)
        cpu->kernel(o, &steps[begin + s], begin + s, MAX(middle - s * t.reach, 0),
                    MIN(middle + s * t.reach, cpu->a.count));
}

/* Moves rows [first, last) between the workspace and the kernel's split planes. */
static void exchange(const cpu_backend *cpu, const filter_operands *o, column_set x, int64_t first,
                     int64_t last, const filter_call *call, bool load) {
    int step = cpu->base.planes;
    bool single = cpu->base.single;
    size_t size = single ? 4 : 8;
    for (int plane = 0; plane < o->planes; plane++) {
        double *v = step == 2 ? cpu_column(cpu, x.first) + plane : cpu_column(cpu, x.first + plane);
        int64_t base = plane * o->stride;
        if (!load) {
            const void *t = o->iterate[call->degree % 2];
            for (int64_t i = first; i < last; i++)
                v[i * step] = single ? ((const float *)t)[base + i] : ((const double *)t)[base + i];
            continue;
        }
        /* Past row n too: an overflow in the last call may have left NaN in the padding. */
        void *all[] = {o->iterate[0], o->iterate[1], o->source};
        int64_t end = last == cpu->base.n ? round_up(last, SLICE_ROWS) : last;
        for (int j = 0; j < COUNT(all); j++)
            memset((char *)all[j] + (size_t)(base + first) * size, 0, (size_t)(end - first) * size);
        void *target = call->correction ? o->source : o->iterate[0];
        const double *factors = call->correction ? cpu->setup.row_factors : NULL;
        for (int64_t i = first; i < last; i++) {
            double value = call->scale * v[i * step] * (factors ? factors[i] : 1);
            if (single)
                ((float *)target)[base + i] = (float)value;
            else
                ((double *)target)[base + i] = value;
        }
        size_t offset = (size_t)(base + first) * size;
        if (!call->correction)
            memcpy((char *)o->iterate[1] + offset, (char *)target + offset,
                   (size_t)(last - first) * size);
    }
}

typedef struct {
    const cpu_backend *cpu;
    const filter_operands *operands;
    const filter_call *call;
    enum { LOAD, TRAPEZOIDS, TRIANGLES, STORE } phase;
    column_set columns;
    tiling tiling;
    int begin; /* the first step of this pass */
} filter_pass;

static void run_phase(void *context, int part) {
    const filter_pass *p = context;
    const cpu_backend *cpu = p->cpu;
#ifdef __x86_64__
    unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | 0x8040); /* decaying tails must not become slow subnormal numbers */
#endif
    if (p->phase == LOAD || p->phase == STORE)
        exchange(cpu, p->operands, p->columns, cpu_share(cpu, part), cpu_share(cpu, part + 1),
                 p->call, p->phase == LOAD);
    if (p->phase == TRAPEZOIDS)
        sweep_trapezoid(cpu, p->operands, p->call->steps, p->begin, p->tiling, part);
    if (p->phase == TRIANGLES)
        fill_triangle(cpu, p->operands, p->call->steps, p->begin, p->tiling,
                      first_slice(cpu, part));
    if (p->phase == TRIANGLES && part == 0)
        fill_triangle(cpu, p->operands, p->call->steps, p->begin, p->tiling, cpu->a.count);
#ifdef __x86_64__
    _mm_setcsr(saved);
#endif
}

static void fused_filter(const cpu_backend *cpu, const filter_call *call, column_set x,
                         column_set y) {
    size_t size = cpu->base.single ? 4 : 8, vector = 2 * (size_t)cpu->stride * size;
    char *base = cpu->iterates + SLICE_ROWS * size;
    const filter_operands o = {
        .a = {cpu->a.slices, cpu->a.indices, cpu->a.values, cpu->a.planes},
        .b = {cpu->b.slices, cpu->b.indices, cpu->b.values, cpu->b.planes},
        .iterate = {base, base + vector},
        .source = base + 2 * vector,
        .stride = cpu->stride,
        .planes = MAX(x.count, cpu->base.planes),
    };
    filter_pass p = {cpu, &o, call, LOAD, x, choose_tiling(cpu, o.planes), 0};
    team_run(cpu->parts, run_phase, &p);
    for (; p.begin < call->degree; p.begin += p.tiling.depth) {
        p.tiling.depth = MIN(p.tiling.depth, call->degree - p.begin);
        p.phase = TRAPEZOIDS;
        team_run(cpu->parts, run_phase, &p);
        p.phase = TRIANGLES;
        if (p.tiling.depth > 1 && cpu->parts > 1)
            team_run(cpu->parts, run_phase, &p);
    }
    p.phase = STORE;
    p.columns = y;
    team_run(cpu->parts, run_phase, &p);
}

rfks_status cpu_filter(backend *be, const filter_call *call, column_set x, column_set y) {
    cpu_backend *cpu = (cpu_backend *)be;
    if (cpu->config.a->product)
        return cpu_matrix_free_filter(cpu, call, x, y);
    fused_filter(cpu, call, x, y);
    return RFKS_OK;
}
