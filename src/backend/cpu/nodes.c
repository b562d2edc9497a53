/* The operations of a preconditioned step on the CPU. */
#include "cpu/nodes.h"

#include "backend/cpu/cpu.h"
#include "base/subnormal.h"

static const node_kernels *kernels_of(const backend *be) {
#ifdef __x86_64__
    if (cpu_uses_avx512(((const cpu_backend *)be)->config.isa))
        return &nodes_avx512;
    if (cpu_uses_avx2((const cpu_backend *)be))
        return &nodes_avx2;
#endif
    (void)be;
    return &nodes_portable;
}

rfks_status cpu_hold_nodes(backend *be, const node_matrix *m, const void **matrix) {
    (void)be;
    *matrix = m;
    return RFKS_OK;
}

typedef struct {
    const node_kernels *kernels;
    const node_step *step;
    int parts;
} shared_step;

/* The parts have equally many values. */
static int64_t first_node(const shared_step *s, int part) {
    const node_start *starts = ((const node_matrix *)s->step->matrix)->starts;
    int64_t low = s->step->first, high = s->step->last,
            goal = starts[low].value + (starts[high].value - starts[low].value) * part / s->parts;
    while (part > 0 && low < high) {
        int64_t middle = (low + high) / 2;
        if (starts[middle].value < goal || part == s->parts)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void multiply_part(void *context, int part) {
    const shared_step *s = context;
    node_step own = *s->step;
    uint64_t mode = subnormals_flush();
    own.first = first_node(s, part);
    own.last = first_node(s, part + 1);
    s->kernels->multiply(&own);
    subnormals_restore(mode);
}

rfks_status cpu_multiply_nodes(backend *be, const node_step *step) {
    const node_start *starts = ((const node_matrix *)step->matrix)->starts;
    int64_t size = (starts[step->last].value - starts[step->first].value) * BUNDLE_LANES;
    shared_step shared = {kernels_of(be), step, (int)MAX(1, MIN(team_size(), size / PART_SIZE))};
    team_run(shared.parts, multiply_part, &shared);
    return RFKS_OK;
}

typedef struct {
    const node_kernels *kernels;
    bundle_set x;
    lane_weight (*sums)[MOST_BUNDLES][2]; /* for each part */
    const bundle_sum *sum;
} shared_pass;

static void project_rows(void *context, int part, int64_t first, int64_t last) {
    const shared_pass *p = context;
    uint64_t mode = subnormals_flush();
    p->kernels->project(p->x, first, last, p->sums[part]);
    subnormals_restore(mode);
}

rfks_status cpu_project_lanes(backend *be, bundle_set x, lane_weight c[][2]) {
    lane_weight(*sums)[MOST_BUNDLES][2];
    TRY(ALLOCATE(sums, row_parts(x.rows), be->error));
    team_rows(x.rows, project_rows, &(shared_pass){kernels_of(be), x, .sums = sums});
    memset(c, 0, sizeof *c * (size_t)x.count);
    for (int part = 0; part < row_parts(x.rows); part++)
        for (int j = 0; j < 2 * x.count; j++)
            for (int l = 0; l < BUNDLE_LANES; l++) {
                c[j / 2][j % 2].direct[l] += sums[part][j / 2][j % 2].direct[l];
                c[j / 2][j % 2].cross[l] += sums[part][j / 2][j % 2].cross[l];
            }
    free(sums);
    return RFKS_OK;
}

static void combine_rows(void *context, int part, int64_t first, int64_t last) {
    const shared_pass *p = context;
    uint64_t mode = subnormals_flush();
    (void)part;
    p->kernels->combine(p->sum, first, last);
    subnormals_restore(mode);
}

rfks_status cpu_combine_lanes(backend *be, const bundle_sum *sum) {
    team_rows(sum->x.rows, combine_rows, &(shared_pass){kernels_of(be), .sum = sum});
    return RFKS_OK;
}
