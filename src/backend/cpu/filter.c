/* Preparing the filter on the CPU, and running it on one vector. */
#include "backend/cpu/cpu.h"
#include "base/subnormal.h"
#include "matrix/windows.h"

/* AVX-512's gather is slower than AVX2's loads and blends, wherever microcode guards it. */
static const char *choose_kernel(cpu_backend *cpu, bool gathers) {
    bool single = cpu->base.single;
#ifdef __x86_64__
    instruction_set isa = cpu->config.isa;
    if (isa == ISA_AVX512 || (isa == ISA_AUTO && !gathers && cpu_supports(ISA_AVX512))) {
        cpu->kernel = single ? step_avx512_float : step_avx512_double;
        return "AVX-512";
    }
    if (isa == ISA_AVX2 || (isa == ISA_AUTO && cpu_supports(ISA_AVX2))) {
        cpu->kernel = single ? step_avx2_float : step_avx2_double;
        return "AVX2";
    }
#else
    (void)gathers;
#endif
    cpu->kernel = single ? step_portable_float : step_portable_double;
    return "portable";
}

void cpu_release_filter(cpu_backend *cpu) {
    slices_free(&cpu->a);
    slices_free(&cpu->b);
    free(cpu->iterates);
    free(cpu->block_memory);
    cpu->iterates = NULL;
    cpu->block_memory = NULL;
    cpu->block_room = cpu->base.block_lanes = 0;
}

/* In nanoseconds on one core, for a real step in FP32. */
static double modelled_time(const sliced_matrix *m) {
    return m->planes *
           (0.07 * (double)m->padded[SLICE_DIAGONALS] + 0.08 * (double)m->padded[SLICE_WINDOWS] +
            0.28 * (double)m->padded[SLICE_ELL] + 1.5 * (double)m->padded[SLICE_RAGGED]);
}

/* Windows tie the filter to AVX-512 and its slow gathers, so they must serve most of A. */
static rfks_status build_slices(cpu_backend *cpu, const filter_setup *setup) {
    backend *be = &cpu->base;
    const csr *a = &cpu->config.a->stored, identity = {.n = be->n, .planes = be->planes};
    slice_format format = {setup->row_factors, setup->unit, be->single, .padded = false};
    if (cpu_uses_avx512(cpu->config.isa))
        TRY(windows_suit(a, NULL, &format.windows, be->error));
    TRY(slices_build(a, format, &cpu->a, be->error));
    format.unit = 1;
    if (be->pencil || setup->row_factors)
        TRY(slices_build(be->pencil ? &cpu->config.b->stored : &identity, format, &cpu->b,
                         be->error));
    return RFKS_OK;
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

    TRY(build_slices(cpu, setup));
    bool windows = cpu->a.padded[SLICE_WINDOWS] + cpu->b.padded[SLICE_WINDOWS] > 0;
    bool diagonals = 2 * cpu->a.padded[SLICE_DIAGONALS] >=
                     MAX(csr_entries(&a->stored), 2 * cpu->a.padded[SLICE_WINDOWS]);
    snprintf(be->filter_name, sizeof be->filter_name, "%s %s %s",
             choose_kernel(cpu, !diagonals && !windows),
             diagonals ? "diagonals"
             : windows ? "windows"
                       : "sliced ELL",
             be->single ? "FP32" : "FP64");
    be->step_bytes =
        slices_bytes(&cpu->a) + slices_bytes(&cpu->b) + (double)(4 * size * be->n * be->planes);
    double time = modelled_time(&cpu->a) + modelled_time(&cpu->b) + 0.2 * (double)be->n;
    be->step_cost = time * (be->single ? 1 : 2) / (CPU_READ_TIME * (double)be->n);
    if (be->single && !windows)
        cpu_offer_blocks(cpu, time);
    return RFKS_OK;
}

/* Moves rows [first, last) between the workspace and the kernel's split planes. */
static void exchange(const cpu_backend *cpu, const filter_operands *o, column_set x, int64_t first,
                     int64_t last, const filter_call *call, bool inward) {
    int pitch = cpu->base.planes;
    bool single = cpu->base.single;
    size_t size = single ? 4 : 8;
    for (int plane = 0; plane < o->planes; plane++) {
        double *v =
            pitch == 2 ? cpu_column(cpu, x.first) + plane : cpu_column(cpu, x.first + plane);
        int64_t base = plane * o->stride;
        if (!inward) {
            const void *t = o->iterate[call->degree % 2];
            for (int64_t i = first; i < last; i++)
                v[i * pitch] =
                    single ? ((const float *)t)[base + i] : ((const double *)t)[base + i];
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
            double value = call->scale * v[i * pitch] * (factors ? factors[i] : 1);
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
    wavefront job;
    const cpu_backend *cpu;
    const filter_operands *operands;
    const filter_call *call;
    column_set x, y;
} single_job;

static void load(const wavefront *job, int64_t first, int64_t last) {
    const single_job *j = (const single_job *)job;
    exchange(j->cpu, j->operands, j->x, first, last, j->call, true);
}

static void step(const wavefront *job, int number, int64_t first, int64_t last) {
    const single_job *j = (const single_job *)job;
    j->cpu->kernel(j->operands, &j->call->steps[number], number, first, last);
}

static void store(const wavefront *job, int64_t first, int64_t last) {
    const single_job *j = (const single_job *)job;
    exchange(j->cpu, j->operands, j->y, first, last, j->call, false);
}

static rfks_status run_step_by_step(const single_job *j) {
    const cpu_backend *cpu = j->cpu;
    load(&j->job, 0, cpu->base.n);
    for (int number = 0; number < j->job.degree; number++) {
        TRY(cpu->before_step(cpu->step_context, j->operands, number));
        uint64_t mode = subnormals_flush();
        step(&j->job, number, 0, cpu->a.count);
        subnormals_restore(mode);
    }
    store(&j->job, 0, cpu->base.n);
    return RFKS_OK;
}

static rfks_status fused_filter(const cpu_backend *cpu, const filter_call *call, column_set x,
                                column_set y) {
    size_t size = cpu->base.single ? 4 : 8, vector = 2 * (size_t)cpu->stride * size;
    char *base = cpu->iterates + SLICE_ROWS * size;
    const filter_operands o = {
        .a = slices_view(&cpu->a),
        .b = slices_view(&cpu->b),
        .iterate = {base, base + vector},
        .source = base + 2 * vector,
        .stride = cpu->stride,
        .planes = MAX(x.count, cpu->base.planes),
    };
    const single_job j = {
        {call->degree, 3.0 * (double)size * o.planes, load, step, store}, cpu, &o, call, x, y};
    if (cpu->before_step)
        return run_step_by_step(&j);
    wavefront_run(cpu, &j.job);
    return RFKS_OK;
}

rfks_status cpu_filter(backend *be, const filter_call *call, column_set x, column_set y) {
    cpu_backend *cpu = (cpu_backend *)be;
    return cpu->config.a->product ? cpu_matrix_free_filter(cpu, call, x, y)
                                  : fused_filter(cpu, call, x, y);
}
