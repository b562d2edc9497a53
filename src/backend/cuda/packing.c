/* From CSR to the GPU's form of a sparse_step's matrix; see packed_rows. */
#include "backend/cuda/gpu.h"

enum { LONG_ROW = 96 };    /* entries, beyond which a thread would keep the others waiting */
enum { SHORTEST_RUN = 4 }; /* rows; with fewer, its slot costs what it saves */
enum { MOST_COPIES = 4 };
static const double ROUNDING = 1e-15; /* by which the values of two copies may differ */
/* The rows of a slice whose entries are tried as the start of a run. */
static const int SAMPLED[] = {16, 5, 26};

typedef struct {
    const csr *a;
    bool single, writes;
    packed_rows shape;
    int64_t count; /* of slices */
    packed_slice *slices;
    packed_slot *slots;
    uint16_t *columns;
    void *values;
    uint8_t *taken; /* the entries that are in runs */
} packing;

static bool is_copy(const csr *a, int64_t row, int shift) {
    int64_t length = csr_row_length(a, row), p = a->offsets[row], q = a->offsets[row + shift];
    bool same = length <= LONG_ROW && csr_row_length(a, row + shift) == length;
    for (int64_t j = 0; same && j < length; j++)
        same = a->columns[q + j] == a->columns[p + j] + shift &&
               fabs(a->values[q + j] - a->values[p + j]) <= ROUNDING * fabs(a->values[p + j]);
    return same;
}

/* It is used in FP32 only, and if it covers most entries; and not where rows go on repeating, as a
 * stencil's do, since runs serve those. */
static void find_copies(const csr *a, packed_rows *m) {
    int64_t most = csr_entries(a) / 2;
    for (int copies = 2; copies <= MOST_COPIES; copies++) {
        int64_t rows = 0;
        for (bool same = true; same && rows + copies <= a->n; rows += same ? copies : 0)
            for (int shift = 1; same && shift < copies; shift++)
                same = is_copy(a, rows, shift);
        if (a->offsets[rows] > most && a->offsets[rows] > 2 * rows) {
            most = a->offsets[rows];
            m->copies = copies;
            m->groups = rows / copies;
        }
    }
}

/* The matrix's row for a lane of a slice, or -1. */
static int64_t row_at(const packing *p, int64_t number, int lane) {
    int64_t place = number * WARP + lane, leaders = round_up(p->shape.groups, WARP);
    if (place < leaders)
        return place < p->shape.groups ? place * p->shape.copies : -1;
    int64_t row = place - leaders + p->shape.groups * p->shape.copies;
    return row < p->a->n ? row : -1;
}

static void put_value(const packing *p, int64_t to, int64_t entry) {
    if (p->single)
        ((float *)p->values)[to] = (float)p->a->values[entry];
    else
        ((double *)p->values)[to] = p->a->values[entry];
}

int32_t gpu_list_columns(const int32_t *columns, int64_t count, uint16_t *list, int64_t *place) {
    int32_t least = INT32_MAX, most = 0;
    for (int64_t j = 0; j < count; j++) {
        least = MIN(least, columns[j]);
        most = MAX(most, columns[j]);
    }
    bool near = most - least <= UINT16_MAX;
    for (int64_t j = 0; list && j < count; j++) {
        list[*place + j] = (uint16_t)(columns[j] - (near ? least : 0));
        if (!near)
            list[*place + count + j] = (uint16_t)(columns[j] >> 16);
    }
    *place += near ? count : 2 * count;
    return near ? least : FAR_APART;
}

/* entries[lane] is negative where a lane has none. `run` is its head, if the slot is one. */
static void put_slot(const packing *p, const int64_t entries[WARP], const int64_t *run,
                     packed_slice *at) {
    packed_slot slot = {0};
    int32_t columns[WARP], count = 0;
    for (int lane = 0; lane < WARP; lane++) {
        if (entries[lane] < 0)
            continue;
        slot.lanes |= 1U << lane;
        p->taken[entries[lane]] = true;
        if (p->writes)
            put_value(p, at->value, entries[lane]);
        columns[count++] = p->a->columns[entries[lane]];
        at->value++;
    }
    if (count == 0)
        return;
    slot.head = run ? (int32_t)*run : gpu_list_columns(columns, count, p->columns, &at->column);
    if (p->writes)
        p->slots[at->slot] = slot;
    at->slot++;
    at->runs += run != NULL;
}

static int64_t free_entry(const packing *p, int64_t row, int64_t column) {
    int64_t entry = row < 0 ? -1 : csr_find(p->a, row, column);
    return entry >= 0 && p->taken[entry] ? -1 : entry;
}

static void put_runs(const packing *p, const int64_t rows[WARP], int own, packed_slice *at) {
    const csr *a = p->a;
    for (int64_t q = a->offsets[rows[own]]; q < a->offsets[rows[own] + 1]; q++) {
        int64_t entries[WARP], head = (int64_t)a->columns[q] - own, count = 0;
        if (p->taken[q] || (free_entry(p, rows[own - 1], head + own - 1) < 0 &&
                            free_entry(p, rows[own + 1], head + own + 1) < 0))
            continue;
        for (int lane = 0; lane < WARP; lane++)
            count += (entries[lane] = free_entry(p, rows[lane], head + lane)) >= 0;
        if (count >= SHORTEST_RUN)
            put_slot(p, entries, &head, at);
    }
}

/* Returns where it ends, and which of its rows are long. */
static packed_slice put_slice(const packing *p, int64_t number, packed_slice at) {
    const csr *a = p->a;
    int64_t rows[WARP], next[WARP] = {0}, entries[WARP];
    for (int lane = 0; lane < WARP; lane++) {
        int64_t row = row_at(p, number, lane), length = row < 0 ? 0 : csr_row_length(a, row);
        at.long_rows |= (uint32_t)(length > LONG_ROW) << lane;
        rows[lane] = length > LONG_ROW ? -1 : row;
        if (rows[lane] >= 0)
            memset(p->taken + (next[lane] = a->offsets[row]), 0, (size_t)length);
    }
    for (int j = 0; j < COUNT(SAMPLED); j++)
        if (rows[SAMPLED[j]] >= 0)
            put_runs(p, rows, SAMPLED[j], &at);
    for (int64_t before = -1; at.slot > before;) {
        for (int lane = 0; lane < WARP; lane++) {
            int64_t end = rows[lane] < 0 ? 0 : a->offsets[rows[lane] + 1];
            while (next[lane] < end && p->taken[next[lane]])
                next[lane]++;
            entries[lane] = next[lane] < end ? next[lane] : -1;
        }
        before = at.slot;
        put_slot(p, entries, NULL, &at);
    }
    return at;
}

/* While it only counts, each slice's sizes go into the place after its own. */
static void put_slices(void *context, int part, int64_t first, int64_t last) {
    const packing *p = context;
    (void)part;
    for (int64_t s = (first + WARP - 1) / WARP; s * WARP < last; s++)
        if (p->writes)
            put_slice(p, s, p->slices[s]);
        else
            p->slices[s + 1] = put_slice(p, s, (packed_slice){0});
}

/* The long rows come after the slices. One with no gap, as in a dense inverse, is a run. */
static int64_t put_long_rows(const packing *p, long_row *list, packed_slice *at) {
    const csr *a = p->a;
    int64_t count = 0;
    for (int64_t i = 0; i < a->n; i++) {
        int64_t length = csr_row_length(a, i), first = a->offsets[i];
        if (length <= LONG_ROW)
            continue;
        bool run = a->columns[first + length - 1] - a->columns[first] == length - 1;
        long_row r = {at->value, at->column, (int32_t)i, (int32_t)length, a->columns[first], run};
        if (!run)
            r.head = gpu_list_columns(a->columns + first, length, p->columns, &at->column);
        if (list)
            list[count] = r;
        for (int64_t j = 0; list && j < length; j++)
            put_value(p, at->value + j, first + j);
        at->value += length;
        count++;
    }
    return count;
}

static void add_up_sizes(const packing *p) {
    for (packed_slice *s = p->slices; s < p->slices + p->count; s++) {
        s->long_rows = s[1].long_rows;
        s->runs = s[1].runs;
        s[1].slot += s->slot;
        s[1].value += s->value;
        s[1].column += s->column;
    }
}

rfks_status gpu_hold_rows(backend *be, const csr *a, bool single, const void **matrix) {
    gpu_backend *gpu = (gpu_backend *)be;
    rfks_status status;
    owned_memory *o;
    long_row *list = NULL;
    packing p = {a, single, .shape.copies = 1};
    team *before = team_adopt(gpu->config.team);
    if (single)
        find_copies(a, &p.shape);
    p.count =
        (round_up(p.shape.groups, WARP) + a->n - p.shape.groups * p.shape.copies + WARP - 1) / WARP;
    TRY_OR_CLEAN(gpu_add_owned(gpu, &o));
    TRY_OR_CLEAN(ALLOCATE(p.slices, p.count + 1, be->error));
    TRY_OR_CLEAN(ALLOCATE(p.taken, csr_entries(a), be->error));
    team_rows(p.count * WARP, put_slices, &p);
    add_up_sizes(&p);
    packed_slice end = p.slices[p.count], longs = end;
    p.shape.long_count = put_long_rows(&p, NULL, &end);
    const size_t bytes[] = {sizeof *p.slices * (size_t)(p.count + 1),
                            sizeof *p.slots * (size_t)end.slot,
                            sizeof *p.columns * (size_t)end.column,
                            (single ? sizeof(float) : sizeof(double)) * (size_t)end.value,
                            sizeof *list * (size_t)p.shape.long_count};
    TRY_OR_CLEAN(ALLOCATE(p.slots, end.slot, be->error));
    TRY_OR_CLEAN(ALLOCATE(p.columns, end.column, be->error));
    TRY_OR_CLEAN((p.values = allocate(1, MAX(bytes[3], 1), be->error)) ? RFKS_OK
                                                                       : RFKS_ERROR_MEMORY);
    TRY_OR_CLEAN(ALLOCATE(list, p.shape.long_count, be->error));
    p.writes = true;
    team_rows(p.count * WARP, put_slices, &p);
    put_long_rows(&p, list, &longs);
    const void *arrays[] = {p.slices, p.slots, p.columns, p.values, list};
    for (int j = 0; j < COUNT(arrays); j++)
        TRY_OR_CLEAN(gpu_upload_new(gpu, &o->arrays[j], arrays[j], bytes[j]));
    o->matrix =
        (packed_rows){o->arrays[0].data, o->arrays[1].data,  o->arrays[2].data, o->arrays[3].data,
                      o->arrays[4].data, p.shape.long_count, p.shape.groups,    p.shape.copies};
    *matrix = &o->matrix;
done:
    team_adopt(before);
    free(p.slices);
    free(p.slots);
    free(p.columns);
    free(p.values);
    free(p.taken);
    free(list);
    return status;
}
