/* The operations of a preconditioned step on a GPU. */
#include "backend/cuda/gpu.h"

/* Returns where the last slice ends. */
static node_start place_slices(const node_matrix *m, node_slice *slices) {
    node_start next = {0, 0};
    for (int64_t first = 0; first < m->layout.count; first += SLICE_ROWS, slices++) {
        int64_t wide = 0, narrow = 0, height = node_height(m->layout, first);
        for (int64_t v = first; v < MIN(first + SLICE_ROWS, m->layout.count); v++) {
            wide = MAX(wide, m->counts[v].wide * (int64_t)SLICE_ROWS);
            narrow = MAX(narrow, m->counts[v].narrow * (int64_t)SLICE_ROWS);
        }
        *slices =
            (node_slice){next, {next.column + wide, next.value + wide * height * m->layout.width}};
        next = (node_start){slices->narrow.column + narrow, slices->narrow.value + narrow * height};
    }
    return next;
}

typedef struct {
    const node_matrix *m;
    node_slice *slices;
    int32_t *columns;
    float *values;
} slicing;

/* Copies that many columns and values of node v, and moves `from` past them. */
static void spread(const slicing *s, int64_t v, node_start to, int64_t columns, int64_t values,
                   node_start *from) {
    for (int64_t j = 0; j < columns; j++)
        s->columns[to.column + j * SLICE_ROWS + v % SLICE_ROWS] = s->m->columns[from->column++];
    for (int64_t j = 0; j < values; j++)
        s->values[to.value + j * SLICE_ROWS + v % SLICE_ROWS] = s->m->values[from->value++];
}

static void fill_slices(void *context, int part, int64_t first, int64_t last) {
    const slicing *s = context;
    const node_matrix *m = s->m;
    (void)part;
    for (int64_t v = first; v < last; v++) {
        node_start from = m->starts[v];
        int64_t height = node_height(m->layout, v), wide = m->counts[v].wide,
                narrow = m->counts[v].narrow;
        spread(s, v, s->slices[v / SLICE_ROWS].wide, wide, wide * height * m->layout.width, &from);
        spread(s, v, s->slices[v / SLICE_ROWS].narrow, narrow, narrow * height, &from);
    }
}

rfks_status gpu_hold_nodes(backend *be, const node_matrix *m, const void **matrix) {
    gpu_backend *gpu = (gpu_backend *)be;
    rfks_status status;
    owned_memory *o;
    slicing s = {m, .slices = NULL};
    size_t nodes = (size_t)m->layout.count, count = (nodes + SLICE_ROWS - 1) / SLICE_ROWS;
    TRY(gpu_add_owned(gpu, &o));
    TRY(ALLOCATE(s.slices, (int64_t)count, be->error));
    const node_start end = place_slices(m, s.slices);
    TRY_OR_CLEAN(ALLOCATE(s.columns, end.column, be->error));
    TRY_OR_CLEAN(ALLOCATE(s.values, end.value, be->error));
    team_rows(m->layout.count, fill_slices, &s);
    TRY_OR_CLEAN(gpu_upload_new(gpu, &o->arrays[0], s.slices, sizeof *s.slices * count));
    TRY_OR_CLEAN(gpu_upload_new(gpu, &o->arrays[1], m->counts, sizeof *m->counts * nodes));
    TRY_OR_CLEAN(
        gpu_upload_new(gpu, &o->arrays[2], s.columns, sizeof *s.columns * (size_t)end.column));
    TRY_OR_CLEAN(
        gpu_upload_new(gpu, &o->arrays[3], s.values, sizeof *s.values * (size_t)end.value));
    o->nodes = (sliced_nodes){m->layout, o->arrays[0].data, o->arrays[1].data, o->arrays[2].data,
                              o->arrays[3].data};
    *matrix = &o->nodes;
done:
    free(s.slices);
    free(s.columns);
    free(s.values);
    return status;
}

rfks_status gpu_multiply_nodes(backend *be, const node_step *step) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_multiply_nodes(gpu->stream, step));
}

rfks_status gpu_project_lanes(backend *be, bundle_set x, lane_weight c[][2]) {
    gpu_backend *gpu = (gpu_backend *)be;
    const size_t share = sizeof(lane_factor) * 2 * MOST_BUNDLES;
    void *host;
    TRY(gpu_allocate(gpu, &gpu->lane_sums, share * (LANE_SUMS + LANE_SHARES)));
    TRY(gpu_reserve_staging(gpu, share * LANE_SUMS));
    TRY(CUDA(kernel_project_lanes(gpu->stream, x, gpu->lane_sums.data)));
    TRY(gpu_fetch(gpu, gpu->lane_sums.data, sizeof(lane_factor) * 2 * LANE_SUMS * (size_t)x.count,
                  &host));
    memset(c, 0, sizeof *c * (size_t)x.count);
    for (int i = 0; i < 2 * x.count * LANE_SUMS; i++)
        for (int l = 0; l < BUNDLE_LANES; l++) {
            c[i / LANE_SUMS / 2][i / LANE_SUMS % 2].direct[l] +=
                ((const lane_factor *)host)[i].direct[l];
            c[i / LANE_SUMS / 2][i / LANE_SUMS % 2].cross[l] +=
                ((const lane_factor *)host)[i].cross[l];
        }
    return RFKS_OK;
}

rfks_status gpu_combine_lanes(backend *be, const bundle_sum *sum) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_combine_lanes(gpu->stream, sum));
}
