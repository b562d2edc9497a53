#include "matrix/slices.h"

enum { MAX_DIAGONALS = 256, POOL_SLOTS = 4096 };

/* A growing array of blocks in which a block that was seen lately is not stored again. */
typedef struct {
    char *data;
    int64_t size, capacity;
    int64_t recent[POOL_SLOTS]; /* by hash: 1 + where such a block begins */
} pool;

/* Zeroed room for a block at the end of the pool. */
static rfks_status pool_open(pool *p, int64_t bytes, void **block, rfks_error *error) {
    int64_t room = round_up(bytes, 8);
    if (!p->data || p->size + room > p->capacity) {
        int64_t capacity = 2 * (p->size + room);
        char *data = allocate_aligned((size_t)capacity, error);
        if (!data)
            return RFKS_ERROR_MEMORY;
        if (p->data)
            memcpy(data, p->data, (size_t)p->size);
        free(p->data);
        p->data = data;
        p->capacity = capacity;
    }
    *block = memset(p->data + p->size, 0, (size_t)room);
    return RFKS_OK;
}

/* Keeps the open block, or finds its twin. Returns the offset in bytes. */
static int64_t pool_close(pool *p, int64_t bytes) {
    const char *block = p->data + p->size;
    int64_t room = round_up(bytes, 8);
    uint64_t hash = (uint64_t)room;
    for (int64_t i = 0; i < room; i += 8) {
        uint64_t word;
        memcpy(&word, block + i, 8);
        hash = (hash << 5 | hash >> 59) + word;
    }
    int64_t *slot = &p->recent[random_mix(hash) % POOL_SLOTS];
    if (*slot && *slot - 1 + room <= p->size && !memcmp(p->data + *slot - 1, block, (size_t)room))
        return *slot - 1;
    *slot = p->size + 1;
    p->size += room;
    return *slot - 1;
}

/* The sorted diagonals of rows [first, last), or -1 if there are more than `limit`. */
static int find_diagonals(const csr *a, int64_t first, int64_t last, int limit,
                          int32_t *diagonals) {
    int count = 0;
    for (int64_t i = first; i < last; i++) {
        int at = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            int32_t diagonal = (int32_t)(a->columns[p] - i);
            while (at < count && diagonals[at] < diagonal)
                at++;
            if (at < count && diagonals[at] == diagonal)
                continue;
            if (count == limit)
                return -1;
            memmove(diagonals + at + 1, diagonals + at, (size_t)(count++ - at) * sizeof *diagonals);
            diagonals[at] = diagonal;
        }
    }
    return count;
}

/* A gathered entry costs about three contiguous ones, and a scalar entry three gathered ones. */
static slice choose_form(const csr *a, int64_t first, int32_t *diagonals) {
    int64_t last = MIN(first + SLICE_ROWS, a->n), longest = 0;
    int64_t entries = a->offsets[last] - a->offsets[first];
    for (int64_t i = first; i < last; i++)
        longest = MAX(longest, csr_row_length(a, i));
    if (longest > 16 && longest * (last - first) > 3 * entries)
        return (slice){.kind = SLICE_RAGGED, .width = (int32_t)entries};
    int count = find_diagonals(a, first, last, (int)MIN(3 * longest, MAX_DIAGONALS), diagonals);
    if (count < 0)
        return (slice){.kind = SLICE_ELL, .width = (int32_t)longest};
    return (slice){.kind = SLICE_DIAGONALS, .width = count};
}

double slices_diagonal_share(const csr *a) {
    enum { SAMPLES = 64 };
    int32_t diagonals[MAX_DIAGONALS];
    int64_t count = (a->n + SLICE_ROWS - 1) / SLICE_ROWS;
    double share = 0;
    for (int j = 0; j < SAMPLES; j++)
        share +=
            choose_form(a, count * j / SAMPLES * SLICE_ROWS, diagonals).kind == SLICE_DIAGONALS;
    return share / SAMPLES;
}

typedef struct {
    const csr *a;
    const double *row_factors;
    double unit;
    bool single;
    pool indices, values;
} builder;

static inline void put(const builder *b, void *values, int64_t at, double value) {
    if (b->single)
        ((float *)values)[at] = (float)value;
    else
        ((double *)values)[at] = value;
}

/* Returns the greatest distance of an entry from the diagonal. */
static int64_t fill(const builder *b, slice s, int64_t first, int32_t *indices, void *values) {
    const csr *a = b->a;
    int64_t reach = 0, entry = 0;
    for (int lane = 0; lane < SLICE_ROWS; lane++) {
        int64_t i = first + lane, slot = 0, length = i < a->n ? csr_row_length(a, i) : 0;
        double factor = b->unit * (b->row_factors && i < a->n ? b->row_factors[i] : 1);
        for (int64_t j = 0; j < length; j++, entry++) {
            int64_t p = a->offsets[i] + j;
            int32_t column = (int32_t)(a->columns[p] - first);
            reach = MAX(reach, llabs(column - lane));
            if (s.kind == SLICE_RAGGED) {
                indices[SLICE_ROWS + 1 + entry] = column;
            } else if (s.kind == SLICE_ELL) {
                slot = j;
                indices[slot * SLICE_ROWS + lane] = column;
            } else {
                while (indices[slot] != column - lane)
                    slot++;
            }
            for (int part = 0; part < a->planes; part++)
                put(b, values,
                    s.kind == SLICE_RAGGED ? entry * a->planes + part
                                           : (slot * a->planes + part) * SLICE_ROWS + lane,
                    factor * a->values[p * a->planes + part]);
        }
        if (s.kind == SLICE_RAGGED)
            indices[lane + 1] = (int32_t)entry;
    }
    return reach;
}

/* Two lanes, so that constant coefficients qualify for two alternating unknowns as well. */
static bool repeats(const char *diagonal, int planes, int64_t size) {
    for (int plane = 0; plane < planes; plane++, diagonal += SLICE_ROWS * size)
        if (memcmp(diagonal, diagonal + 2 * size, (size_t)((SLICE_ROWS - 2) * size)) != 0)
            return false;
    return true;
}

static rfks_status add_slice(builder *b, sliced_matrix *m, int64_t number, rfks_error *error) {
    int32_t diagonals[MAX_DIAGONALS];
    diagonals[0] = 0;
    int64_t first = number * SLICE_ROWS, size = b->single ? 4 : 8;
    slice s = b->a->offsets ? choose_form(b->a, first, diagonals) : (slice){.width = 1};
    int64_t entries = s.kind == SLICE_RAGGED ? s.width : (int64_t)s.width * SLICE_ROWS;
    int64_t index_bytes = 4 * (s.kind == SLICE_DIAGONALS ? s.width
                               : s.kind == SLICE_ELL     ? entries
                                                         : entries + SLICE_ROWS + 1);
    void *indices, *values;
    TRY(pool_open(&b->indices, index_bytes, &indices, error));
    TRY(pool_open(&b->values, entries * m->planes * size, &values, error));
    if (s.kind == SLICE_DIAGONALS)
        memcpy(indices, diagonals, (size_t)index_bytes);
    if (b->a->offsets) {
        int64_t reach = fill(b, s, first, indices, values);
        m->reach = MAX(m->reach, (reach + SLICE_ROWS - 1) / SLICE_ROWS);
    } else {
        for (int64_t i = first; i < MIN(first + SLICE_ROWS, b->a->n); i++)
            put(b, values, i - first, b->unit * (b->row_factors ? b->row_factors[i] : 1));
    }
    for (int j = 0; s.kind == SLICE_DIAGONALS && j < MIN(s.width, 30); j++)
        s.repeating |=
            (uint32_t)repeats((char *)values + (int64_t)j * m->planes * SLICE_ROWS * size,
                              m->planes, size)
            << j;
    s.indices = pool_close(&b->indices, index_bytes) / 4;
    s.values = pool_close(&b->values, entries * m->planes * size) / size;
    m->slices[number] = s;
    m->padded[s.kind] += entries;
    return RFKS_OK;
}

rfks_status slices_build(const csr *a, const double *row_factors, double unit, bool single,
                         sliced_matrix *sliced, rfks_error *error) {
    rfks_status status;
    builder *b;
    *sliced = (sliced_matrix){.count = (a->n + SLICE_ROWS - 1) / SLICE_ROWS, .planes = a->planes};
    TRY(ALLOCATE(b, 1, error));
    *b = (builder){.a = a, .row_factors = row_factors, .unit = unit, .single = single};
    TRY_OR_CLEAN(ALLOCATE(sliced->slices, sliced->count, error));
    for (int64_t number = 0; number < sliced->count; number++)
        TRY_OR_CLEAN(add_slice(b, sliced, number, error));
done:
    sliced->indices = (void *)b->indices.data;
    sliced->index_bytes = b->indices.size;
    sliced->values = b->values.data;
    sliced->value_bytes = b->values.size;
    free(b);
    return status;
}

void slices_free(sliced_matrix *sliced) {
    free(sliced->slices);
    free(sliced->indices);
    free(sliced->values);
    *sliced = (sliced_matrix){0};
}
