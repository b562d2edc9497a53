/* Several steps of a filter for each pass through the cache.
 *
 * A slice depends only on the slices within `reach` of it, so step s + 1 can follow step s down
 * the rows at that distance, in place, while the data is still in cache. Each thread sweeps a
 * trapezoid that narrows by `reach` per step at both ends; after a barrier each fills in one of the
 * triangles between them, and the first thread the two halves at the ends of the matrix. Every row
 * sees the same arithmetic however it is tiled. */
#include <unistd.h>

#include "backend/cpu/cpu.h"
#include "base/subnormal.h"

enum { MAX_DEPTH = 32, ADVANCE = 32 }; /* steps in a pass, and slices that it moves at a time */
/* The wavefront fits in this share of the private cache or, if that allows fewer steps than this,
 * in a thread's likely share of the last level. */
static const double PRIVATE_SHARE = 0.6, FEW_STEPS = 2, SHARED_CACHE = 4e6;
static const double SHARED_BYTE_TIME = 0.04; /* nanoseconds to fetch a byte from there */

typedef struct {
    const cpu_backend *cpu;
    const wavefront *job;
    enum { LOAD, TRAPEZOIDS, TRIANGLES, STORE } phase;
    int begin, depth; /* the first step of this pass, and how many it takes */
    int64_t reach;
} pass;

static int64_t reach_of(const cpu_backend *cpu) {
    return MAX(1, MAX(cpu->a.reach, cpu->b.reach));
}

static double step_bytes(const cpu_backend *cpu, double row_bytes) {
    return slices_bytes(&cpu->a) + slices_bytes(&cpu->b) + row_bytes * (double)cpu->base.n;
}

static double depth_within(const cpu_backend *cpu, double row_bytes, double cache) {
    return cache * (double)cpu->a.count / (step_bytes(cpu, row_bytes) * (double)reach_of(cpu)) - 2;
}

static double private_depth(const cpu_backend *cpu, double row_bytes) {
    double cache = PRIVATE_SHARE * (double)MAX(sysconf(_SC_LEVEL2_CACHE_SIZE), 1L << 18);
    return step_bytes(cpu, row_bytes) < cache * cpu->parts ? MAX_DEPTH
                                                           : depth_within(cpu, row_bytes, cache);
}

double wavefront_traffic_time(const cpu_backend *cpu, double row_bytes) {
    double depth = private_depth(cpu, row_bytes);
    return SHARED_BYTE_TIME * step_bytes(cpu, row_bytes) / (depth < FEW_STEPS ? 1 : depth);
}

static int choose_depth(const cpu_backend *cpu, double row_bytes, int64_t reach) {
    double depth = private_depth(cpu, row_bytes);
    if (depth < FEW_STEPS)
        depth = depth_within(cpu, row_bytes, SHARED_CACHE);
    if (cpu->parts > 1) /* neighbouring triangles must not meet */
        depth = fmin(depth, ((double)cpu->a.count / cpu->parts - 2) / (2 * (double)reach));
    return (int)fmax(1, fmin(depth, MAX_DEPTH));
}

static int64_t first_slice(const cpu_backend *cpu, int part) {
    return (cpu_share(cpu, part) + SLICE_ROWS - 1) / SLICE_ROWS;
}

static void sweep_trapezoid(const pass *p, int part) {
    int64_t low = first_slice(p->cpu, part), high = first_slice(p->cpu, part + 1);
    int64_t slope = p->cpu->parts > 1 ? p->reach : 0;
    for (int64_t front = low; front < high + p->depth * p->reach; front += ADVANCE)
        for (int s = 0; s < p->depth; s++) {
            int64_t first = MAX(front - s * p->reach, low + s * slope);
            int64_t last = MIN(front - s * p->reach + ADVANCE, high - s * slope);
            if (first < last)
                p->job->step(p->job, p->begin + s, first, last);
        }
}

static void fill_triangle(const pass *p, int64_t middle) {
    for (int s = 1; s < p->depth; s++)
        p->job->step(p->job, p->begin + s, MAX(middle - s * p->reach, 0),
                     MIN(middle + s * p->reach, p->cpu->a.count));
}

static void run_phase(void *context, int part) {
    const pass *p = context;
    const cpu_backend *cpu = p->cpu;
    uint64_t mode = subnormals_flush();
    if (p->phase == LOAD || p->phase == STORE)
        (p->phase == LOAD ? p->job->load : p->job->store)(p->job, cpu_share(cpu, part),
                                                          cpu_share(cpu, part + 1));
    if (p->phase == TRAPEZOIDS)
        sweep_trapezoid(p, part);
    if (p->phase == TRIANGLES)
        fill_triangle(p, first_slice(cpu, part));
    if (p->phase == TRIANGLES && part == 0)
        fill_triangle(p, cpu->a.count);
    subnormals_restore(mode);
}

void wavefront_run(const cpu_backend *cpu, const wavefront *job) {
    pass p = {cpu, job, LOAD, .reach = reach_of(cpu)};
    p.depth = choose_depth(cpu, job->row_bytes, p.reach);
    team_run(cpu->parts, run_phase, &p);
    for (; p.begin < job->degree; p.begin += p.depth) {
        p.depth = MIN(p.depth, job->degree - p.begin);
        p.phase = TRAPEZOIDS;
        team_run(cpu->parts, run_phase, &p);
        p.phase = TRIANGLES;
        if (p.depth > 1 && cpu->parts > 1)
            team_run(cpu->parts, run_phase, &p);
    }
    p.phase = STORE;
    team_run(cpu->parts, run_phase, &p);
}
