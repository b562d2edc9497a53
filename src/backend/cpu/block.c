/* The filter on a block of vectors, in one pass over the matrix. */
#include "backend/cpu/cpu.h"
#include "backend/lanes.h"

typedef struct {
    wavefront job;
    const cpu_backend *cpu;
    const filter_block *block;
    lane_map map;
    block_operands operands;
    const block_step *steps;
    block_kernel *kernel;
} block_job;

static const double LANE_BYTES = 3 * sizeof(float); /* of the iterates, for each row */

static bool has_wide_registers(const cpu_backend *cpu) {
    return cpu->config.isa != ISA_PORTABLE && cpu_supports(ISA_AVX2);
}

static block_kernel *choose_kernel(const cpu_backend *cpu, int lanes) {
#ifdef __x86_64__
    if (has_wide_registers(cpu))
        return lanes == 4 ? block_avx2_4 : block_avx2_8;
#endif
    (void)cpu, (void)lanes;
    return block_portable_4;
}

/* In nanoseconds on one core, as for the single step. */
static double modelled_time(const sliced_matrix *m) {
    return m->planes *
           (0.45 * (double)m->padded[SLICE_DIAGONALS] + 0.55 * (double)m->padded[SLICE_ELL] +
            1.5 * (double)m->padded[SLICE_RAGGED]);
}

void cpu_offer_blocks(cpu_backend *cpu, double single_time) {
    backend *be = &cpu->base;
    double time = modelled_time(&cpu->a) + modelled_time(&cpu->b) + 1.6 * (double)be->n;
    be->block_lanes = has_wide_registers(cpu) ? 8 : 4;
    be->block_cost = be->step_cost * (time + wavefront_traffic_time(cpu, 4 * LANE_BYTES)) /
                     (single_time + wavefront_traffic_time(cpu, be->planes * LANE_BYTES));
}

enum { TILE = 512 }; /* rows that are turned from columns to lanes within the first-level cache */

static void load(const wavefront *job, int64_t first, int64_t last) {
    const block_job *j = (const block_job *)job;
    const cpu_backend *cpu = j->cpu;
    const double *factors = cpu->setup.row_factors;
    int64_t lanes = j->map.lanes, pitch = cpu->base.planes, n = cpu->base.n;
    int64_t low = first == 0 ? -SLICE_ROWS : first, high = last == n ? n + 2L * SLICE_ROWS : last;
    float *all[] = {j->operands.iterate[0], j->operands.iterate[1], j->operands.source};
    for (int a = 0; a < COUNT(all) && first < last; a++)
        memset(all[a] + low * lanes, 0, sizeof(float) * (size_t)((high - low) * lanes));
    for (int64_t row = first; row < last; row += TILE)
        for (int lane = 0; lane < lanes && j->map.column[lane] >= 0; lane++) {
            const double *x =
                cpu_column(cpu, j->block->from + j->map.column[lane]) + j->map.plane[lane];
            double scale = j->map.scale[lane];
            for (int64_t i = row; i < MIN(row + TILE, last); i++)
                j->operands.source[i * lanes + lane] =
                    (float)(scale * x[i * pitch] * (factors ? factors[i] : 1));
        }
}

static void step(const wavefront *job, int number, int64_t first, int64_t last) {
    const block_job *j = (const block_job *)job;
    j->kernel(&j->operands, &j->steps[number], number, first, last);
}

static void store(const wavefront *job, int64_t first, int64_t last) {
    const block_job *j = (const block_job *)job;
    const float *t = j->operands.iterate[job->degree % 2];
    int64_t lanes = j->map.lanes, pitch = j->cpu->base.planes;
    for (int64_t row = first; row < last; row += TILE)
        for (int lane = 0; lane < lanes && j->map.column[lane] >= 0; lane++) {
            double *y = cpu_column(j->cpu, j->block->to + j->map.column[lane]) + j->map.plane[lane];
            for (int64_t i = row; i < MIN(row + TILE, last); i++)
                y[i * pitch] = t[i * lanes + lane];
        }
}

rfks_status cpu_filter_block(backend *be, const filter_block *block) {
    cpu_backend *cpu = (cpu_backend *)be;
    const lane_map map = map_lanes(block, be->planes);
    int degree = block->calls[0].degree;
    int64_t length = cpu->stride * map.lanes;
    if (cpu->block_room < map.lanes) {
        free(cpu->block_memory);
        cpu->block_room = 0;
        if (!(cpu->block_memory = allocate_aligned(3 * sizeof(float) * (size_t)length, be->error)))
            return RFKS_ERROR_MEMORY;
        cpu->block_room = map.lanes;
    }
    block_step *steps;
    TRY(ALLOCATE(steps, degree, be->error));
    fill_block_steps(block, &map, be->planes, steps);
    float *base = cpu->block_memory + (int64_t)SLICE_ROWS * map.lanes;
    const block_job j = {{degree, LANE_BYTES * map.lanes, load, step, store},
                         cpu,
                         block,
                         map,
                         {slices_view(&cpu->a),
                          slices_view(&cpu->b),
                          {base, base + length},
                          base + 2 * length,
                          map.lanes,
                          map.paired},
                         steps,
                         choose_kernel(cpu, map.lanes)};
    wavefront_run(cpu, &j.job);
    free(steps);
    return RFKS_OK;
}
