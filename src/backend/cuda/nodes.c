/* The operations of a preconditioned step on a GPU. */
#include "backend/cuda/gpu.h"

/* The arrays after the slices are NULL while it only counts. */
typedef struct {
    const node_matrix *m;
    node_slice *slices;
    packed_slot *slots;
    uint16_t *columns;
    float *values;
} slicing;

/* Takes the next block of each node that has one, and moves `from` and `to` past them. The blocks
 * all have the room of the first node's. */
static packed_slot fill_slot(const slicing *s, int64_t first, bool wide, int slot,
                             node_start from[WARP], node_start *to) {
    const node_matrix *m = s->m;
    int64_t count = MIN(WARP, m->layout.count - first), width = wide ? m->layout.width : 1;
    int32_t columns[WARP], size = 0;
    uint32_t lanes = 0;
    for (int lane = 0; lane < count; lane++)
        if (slot < (wide ? m->counts[first + lane].wide : m->counts[first + lane].narrow)) {
            lanes |= 1U << lane;
            columns[size++] = m->columns[from[lane].column++];
        }
    for (int lane = 0, own = 0; s->values && lane < count; own += (int)(lanes >> lane++ & 1))
        for (int64_t j = 0; lanes >> lane & 1 && j < width * node_height(m->layout, first + lane);
             j++)
            s->values[to->value + j * size + own] = m->values[from[lane].value++];
    to->value += size * width * node_height(m->layout, first);
    return (packed_slot){lanes, gpu_list_columns(columns, size, s->columns, &to->column)};
}

/* While it only counts, a slice's `wide` and `narrow` become the sizes of those parts. */
static void fill_slices(void *context, int part, int64_t first_node, int64_t last) {
    const slicing *s = context;
    (void)part;
    for (int64_t first = round_up(first_node, WARP); first < last; first += WARP) {
        int64_t count = MIN(WARP, s->m->layout.count - first);
        node_slice own = s->slices[first / WARP];
        node_start from[WARP];
        memcpy(from, s->m->starts + first, sizeof *from * (size_t)count);
        for (const node_counts *c = s->m->counts + first; c < s->m->counts + first + count; c++) {
            own.wide_slots = MAX(own.wide_slots, c->wide);
            own.narrow_slots = MAX(own.narrow_slots, c->narrow);
        }
        for (int j = 0; j < own.wide_slots + own.narrow_slots; j++) {
            bool wide = j < own.wide_slots;
            packed_slot slot = fill_slot(s, first, wide, wide ? j : j - own.wide_slots, from,
                                         wide ? &own.wide : &own.narrow);
            if (s->slots)
                s->slots[own.slot + j] = slot;
        }
        if (!s->slots)
            s->slices[first / WARP] = own;
    }
}

static node_start take_room(node_start *next, node_start size) {
    node_start start = *next;
    *next = (node_start){start.column + size.column, start.value + size.value};
    return start;
}

static rfks_status pack_nodes(gpu_backend *gpu, slicing *s, owned_memory *o) {
    const node_layout layout = s->m->layout;
    rfks_error *error = gpu->base.error;
    int64_t count = (layout.count + WARP - 1) / WARP, slots = 0;
    node_start end = {0};
    TRY(ALLOCATE(s->slices, count, error));
    team_rows(layout.count, fill_slices, s);
    for (node_slice *own = s->slices; own < s->slices + count; own++) {
        own->wide = take_room(&end, own->wide);
        own->narrow = take_room(&end, own->narrow);
        own->slot = slots;
        slots += own->wide_slots + own->narrow_slots;
    }
    TRY(ALLOCATE(s->slots, slots, error));
    TRY(ALLOCATE(s->columns, end.column, error));
    TRY(ALLOCATE(s->values, end.value, error));
    team_rows(layout.count, fill_slices, s);
    const void *arrays[] = {s->slices, s->slots, s->columns, s->values};
    const size_t bytes[] = {sizeof *s->slices * (size_t)count, sizeof *s->slots * (size_t)slots,
                            sizeof *s->columns * (size_t)end.column,
                            sizeof *s->values * (size_t)end.value};
    for (int j = 0; j < COUNT(arrays); j++)
        TRY(gpu_upload_new(gpu, &o->arrays[j], arrays[j], bytes[j]));
    o->nodes =
        (packed_nodes){layout.width,      layout.wide,       layout.count,     o->arrays[0].data,
                       o->arrays[1].data, o->arrays[2].data, o->arrays[3].data};
    return RFKS_OK;
}

rfks_status gpu_hold_nodes(backend *be, const node_matrix *m, const void **matrix) {
    gpu_backend *gpu = (gpu_backend *)be;
    owned_memory *o;
    slicing s = {m, .slices = NULL};
    TRY(gpu_add_owned(gpu, &o));
    team *before = team_adopt(gpu->config.team);
    rfks_status status = pack_nodes(gpu, &s, o);
    team_adopt(before);
    *matrix = &o->nodes;
    free(s.slices);
    free(s.slots);
    free(s.columns);
    free(s.values);
    return status;
}

rfks_status gpu_multiply_nodes(backend *be, const node_step *step) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_multiply_nodes(&gpu->queue.base, step));
}

/* The products follow the shares. */
static rfks_status reserve_shares(gpu_backend *gpu, lane_weight **products) {
    const size_t bytes = sizeof(lane_factor) * 2 * MOST_BUNDLES * LANE_SHARES;
    TRY(gpu_allocate(gpu, &gpu->lane_sums, bytes + sizeof **products * 2 * MOST_BUNDLES));
    *products = (lane_weight *)((char *)gpu->lane_sums.data + bytes);
    return RFKS_OK;
}

rfks_status gpu_project_lanes(backend *be, bundle_set x, lane_weight c[][2]) {
    gpu_backend *gpu = (gpu_backend *)be;
    lane_weight *products;
    void *host;
    TRY(reserve_shares(gpu, &products));
    TRY(CUDA(kernel_project_lanes(gpu->stream, x, gpu->lane_sums.data, products)));
    TRY(gpu_fetch(gpu, products, sizeof *c * (size_t)x.count, &host));
    memcpy(c, host, sizeof *c * (size_t)x.count);
    return RFKS_OK;
}

rfks_status gpu_combine_lanes(backend *be, const bundle_sum *sum) {
    gpu_backend *gpu = (gpu_backend *)be;
    return CUDA(kernel_combine_lanes(gpu->stream, sum));
}

rfks_status gpu_orthonormalize_lanes(backend *be, bundle_set x, lane_widths widths,
                                     lane_arnoldi *own) {
    gpu_backend *gpu = (gpu_backend *)be;
    lane_weight *products;
    TRY(reserve_shares(gpu, &products));
    return CUDA(kernel_orthonormalize_lanes(&gpu->queue.base, x, widths, gpu->lane_sums.data, own));
}
