#include "matrix/slices.h"

#include "base/team.h"
#include "matrix/windows.h"

enum { MAX_DIAGONALS = 256, POOL_SLOTS = 4096 };

enum { BLOCK_ALIGNMENT = 16 };
static const double WINDOW_COST = 1.3; /* in diagonals, by their bytes */

/* An array of blocks in which a block that was seen lately is not stored again. */
typedef struct {
    char *data; /* with room for all, of which only what is used is ever touched */
    int64_t size;
    int64_t recent[POOL_SLOTS]; /* by hash: 1 + where such a block begins */
} pool;

/* Zeroed room for a block at the end of the pool. */
static void *pool_open(pool *p, int64_t bytes) {
    return memset(p->data + p->size, 0, (size_t)round_up(bytes, BLOCK_ALIGNMENT));
}

/* Keeps the open block, or finds its twin. Returns the offset in bytes. */
static int64_t pool_close(pool *p, int64_t bytes) {
    const char *block = p->data + p->size;
    int64_t room = round_up(bytes, BLOCK_ALIGNMENT);
    uint64_t hash = (uint64_t)room;
    for (int64_t i = 0; i < room; i += 16) {
        uint64_t words[2];
        memcpy(words, block + i, 16);
        hash = (hash << 5 | hash >> 59) + words[0] + 3 * words[1];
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
        int at = 0, same = 0;
        for (int j = 0; j < count && csr_row_length(a, i) == count; j++)
            same += a->columns[a->offsets[i] + j] - i == diagonals[j];
        if (same == count && csr_row_length(a, i) == count) /* as most rows of a stencil are */
            continue;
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
static bool is_ragged(int64_t longest, int64_t rows, int64_t entries) {
    return longest > 16 && longest * rows > 3 * entries;
}

static slice choose_form(const csr *a, int64_t first, slice_format format, int32_t *diagonals) {
    int64_t last = MIN(first + SLICE_ROWS, a->n), longest = 0;
    int64_t entries = a->offsets[last] - a->offsets[first];
    for (int64_t i = first; i < last; i++)
        longest = MAX(longest, csr_row_length(a, i));
    if (!format.padded && is_ragged(longest, last - first, entries))
        return (slice){.kind = SLICE_RAGGED, .width = (int32_t)entries};
    int count = find_diagonals(a, first, last, (int)MIN(3 * longest, MAX_DIAGONALS), diagonals);
    bool dense = count >= 0 && count <= WINDOW_COST * (double)longest;
    int windows = format.windows && !dense ? windows_width(a, first) : -1;
    if (windows >= 0 && (count < 0 || WINDOW_COST * windows < count))
        return (slice){.kind = SLICE_WINDOWS, .width = windows};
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
            choose_form(a, count * j / SAMPLES * SLICE_ROWS, (slice_format){0}, diagonals).kind ==
            SLICE_DIAGONALS;
    return share / SAMPLES;
}

/* Each thread builds its share of the slices in pools of its own, which are then joined. */
typedef struct {
    const csr *a;
    slice_format format;
    sliced_matrix totals; /* of this share */
    int64_t first, last;
    pool indices, values;
    int64_t index_start, value_start; /* of those in the joined arrays */
} builder;

static inline void put(const builder *b, void *values, int64_t at, double value) {
    if (b->format.single)
        ((float *)values)[at] = (float)value;
    else
        ((double *)values)[at] = value;
}

static double row_factor(const builder *b, int64_t i) {
    return b->format.unit * (b->format.row_factors && i < b->a->n ? b->format.row_factors[i] : 1);
}

/* These two return the greatest distance of an entry from the diagonal. */
static int64_t fill_windows(const builder *b, int64_t first, window_pair *windows, void *values) {
    const csr *a = b->a;
    int64_t reach = 0;
    for (int half = 0; half < SLICE_ROWS / WINDOW_ROWS; half++) {
        window_cutter c = windows_begin(a, first + (int64_t)half * WINDOW_ROWS);
        for (int64_t slot = 0; windows_next(&c); slot++) {
            windows[slot].starts[half] = (int32_t)(c.start - first);
            for (int row = 0, lane = half * WINDOW_ROWS; row < WINDOW_ROWS; row++, lane++) {
                int64_t p = c.taken[row];
                if (p < 0)
                    continue;
                windows[slot].places[lane] = (uint8_t)(a->columns[p] - c.start);
                reach = MAX(reach, llabs(a->columns[p] - first - lane));
                for (int part = 0; part < a->planes; part++)
                    put(b, values, (slot * a->planes + part) * SLICE_ROWS + lane,
                        row_factor(b, first + lane) * a->values[p * a->planes + part]);
            }
        }
    }
    return reach;
}

static int64_t fill(const builder *b, slice s, int64_t first, int32_t *indices, void *values) {
    const csr *a = b->a;
    int64_t reach = 0, entry = 0;
    for (int lane = 0; lane < SLICE_ROWS; lane++) {
        int64_t i = first + lane, slot = 0, length = i < a->n ? csr_row_length(a, i) : 0;
        double factor = row_factor(b, i);
        if (s.kind == SLICE_DIAGONALS && length == s.width && a->planes == 1) { /* a full row */
            for (int64_t j = 0; j < length; j++)
                put(b, values, j * SLICE_ROWS + lane, factor * a->values[a->offsets[i] + j]);
            reach = length ? MAX(reach, MAX(-indices[0], indices[length - 1])) : reach;
            continue;
        }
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

static int64_t padded_entries(slice s) {
    return s.kind == SLICE_RAGGED ? s.width : (int64_t)s.width * SLICE_ROWS;
}

static int64_t index_bytes(slice s) {
    if (s.kind == SLICE_WINDOWS)
        return (int64_t)sizeof(window_pair) * s.width;
    return 4 * (s.kind == SLICE_DIAGONALS ? s.width
                : s.kind == SLICE_ELL     ? padded_entries(s)
                                          : padded_entries(s) + SLICE_ROWS + 1);
}

static void add_slice(builder *b, int64_t number) {
    sliced_matrix *m = &b->totals;
    int32_t diagonals[MAX_DIAGONALS];
    diagonals[0] = 0;
    int64_t first = number * SLICE_ROWS, size = b->format.single ? 4 : 8;
    slice s = b->a->offsets ? choose_form(b->a, first, b->format, diagonals) : (slice){.width = 1};
    int64_t value_bytes = padded_entries(s) * m->planes * size;
    void *indices = pool_open(&b->indices, index_bytes(s));
    void *values = pool_open(&b->values, value_bytes);
    if (s.kind == SLICE_DIAGONALS)
        memcpy(indices, diagonals, (size_t)index_bytes(s));
    if (b->a->offsets) {
        int64_t reach = s.kind == SLICE_WINDOWS ? fill_windows(b, first, indices, values)
                                                : fill(b, s, first, indices, values);
        m->reach = MAX(m->reach, (reach + SLICE_ROWS - 1) / SLICE_ROWS);
    } else {
        for (int64_t i = first; i < MIN(first + SLICE_ROWS, b->a->n); i++)
            put(b, values, i - first, row_factor(b, i));
    }
    for (int j = 0; s.kind == SLICE_DIAGONALS && j < MIN(s.width, 30); j++)
        s.repeating |=
            (uint32_t)repeats((char *)values + (int64_t)j * m->planes * SLICE_ROWS * size,
                              m->planes, size)
            << j;
    s.indices = pool_close(&b->indices, index_bytes(s)) / 4;
    s.values = pool_close(&b->values, value_bytes) / size;
    m->slices[number] = s;
    m->padded[s.kind] += padded_entries(s);
}

static void build_share(void *builders, int part) {
    builder *b = (builder *)builders + part;
    for (int64_t number = b->first; number < b->last; number++)
        add_slice(b, number);
}

/* A slice has at most three diagonals or windows for each entry of its longest row, and a ragged
 * one's starts.
 */
static rfks_status reserve_share(builder *b, rfks_error *error) {
    int64_t indices = BLOCK_ALIGNMENT, values = BLOCK_ALIGNMENT;
    for (int64_t first = b->first * SLICE_ROWS; first < b->last * SLICE_ROWS; first += SLICE_ROWS) {
        int64_t longest = 1, entries = 0;
        for (int64_t i = first; b->a->offsets && i < MIN(first + SLICE_ROWS, b->a->n); i++) {
            longest = MAX(longest, csr_row_length(b->a, i));
            entries += csr_row_length(b->a, i);
        }
        bool ragged =
            !b->format.padded && is_ragged(longest, MIN(SLICE_ROWS, b->a->n - first), entries);
        int64_t width = ragged ? entries / SLICE_ROWS + 1 : longest;
        indices += 4 * (width + 2) * SLICE_ROWS;
        values += MAX(width, MIN(3 * width, MAX_DIAGONALS)) * SLICE_ROWS * b->a->planes *
                  (b->format.single ? 4 : 8);
    }
    b->indices.data = allocate_aligned((size_t)indices, error);
    b->values.data = allocate_aligned((size_t)values, error);
    return b->indices.data && b->values.data ? RFKS_OK : RFKS_ERROR_MEMORY;
}

typedef struct {
    const builder *builders;
    sliced_matrix *whole;
} joining;

static void join_share(void *context, int part) {
    const joining *j = context;
    const builder *b = j->builders + part;
    memcpy((char *)j->whole->indices + b->index_start, b->indices.data, (size_t)b->indices.size);
    memcpy((char *)j->whole->values + b->value_start, b->values.data, (size_t)b->values.size);
    for (slice *s = j->whole->slices + b->first; s < j->whole->slices + b->last; s++) {
        s->indices += b->index_start / 4;
        s->values += b->value_start / (b->format.single ? 4 : 8);
    }
}

rfks_status slices_build(const csr *a, slice_format format, sliced_matrix *sliced,
                         rfks_error *error) {
    rfks_status status;
    int parts = row_parts(a->n);
    builder *builders;
    *sliced = (sliced_matrix){.count = (a->n + SLICE_ROWS - 1) / SLICE_ROWS, .planes = a->planes};
    TRY(ALLOCATE(builders, parts, error));
    TRY_OR_CLEAN(ALLOCATE(sliced->slices, sliced->count, error));
    for (int part = 0; part < parts; part++) {
        builder *b = &builders[part];
        b->a = a;
        b->format = format;
        b->totals = *sliced;
        b->first = sliced->count * part / parts;
        b->last = sliced->count * (part + 1) / parts;
        TRY_OR_CLEAN(reserve_share(b, error));
    }
    team_run(parts, build_share, builders);
    for (builder *b = builders; b < builders + parts; b++) {
        b->index_start = sliced->index_bytes;
        b->value_start = sliced->value_bytes;
        sliced->index_bytes += round_up(b->indices.size, 64);
        sliced->value_bytes += round_up(b->values.size, 64);
        sliced->reach = MAX(sliced->reach, b->totals.reach);
        for (int kind = 0; kind < COUNT(sliced->padded); kind++)
            sliced->padded[kind] += b->totals.padded[kind];
    }
    sliced->indices = allocate_aligned((size_t)sliced->index_bytes, error);
    sliced->values = allocate_aligned((size_t)sliced->value_bytes, error);
    if (sliced->indices && sliced->values)
        team_run(parts, join_share, &(joining){builders, sliced});
    else
        status = RFKS_ERROR_MEMORY;
done:
    for (int part = 0; part < parts; part++) {
        free(builders[part].indices.data);
        free(builders[part].values.data);
    }
    free(builders);
    return status;
}

void slices_free(sliced_matrix *sliced) {
    free(sliced->slices);
    free(sliced->indices);
    free(sliced->values);
    *sliced = (sliced_matrix){0};
}
