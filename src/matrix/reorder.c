/* A breadth-first order in the manner of Cuthill and McKee. A narrow band keeps gathers in cache
 * and lets the filter take several steps per pass; rows of like length leave little padding. But
 * windows need neighbours to stay together. */
#include "base/team.h"
#include "matrix/slices.h"
#include "matrix/structure.h"
#include "matrix/walk.h"
#include "matrix/windows.h"

enum { SORTED_RUN = 8 * SLICE_ROWS, LENGTH_CLASSES = 64 };
enum { ROW_ENTRIES_APART = 64 }; /* so that two threads seldom write to one line of the cache */

/* Returns the number of levels. */
static int64_t breadth_first(const csr *a, int32_t start, int32_t *order, bool *seen) {
    int64_t levels = 0, level_end = 0;
    memset(seen, 0, (size_t)a->n * sizeof *seen);
    for (int64_t next = 0, head = 0, tail = 0; next < a->n; next++) {
        int32_t root = (int32_t)((start + next) % a->n);
        if (seen[root])
            continue;
        seen[root] = true;
        for (order[tail++] = root; head < tail; head++) {
            walk_prefetch(a, order, head, tail, false);
            levels += head >= level_end;
            level_end = head >= level_end ? tail : level_end;
            for (int64_t p = a->offsets[order[head]]; p < a->offsets[order[head] + 1]; p++)
                if (!seen[a->columns[p]]) {
                    seen[a->columns[p]] = true;
                    order[tail++] = a->columns[p];
                }
        }
    }
    return levels;
}

rfks_status count_levels(const csr *a, int64_t *levels, rfks_error *error) {
    int32_t *order;
    TRY(ALLOCATE(order, a->n + a->n / 4 + 1, error));
    bool *seen = (bool *)(order + a->n);
    breadth_first(a, 0, order, seen);
    *levels = breadth_first(a, order[a->n - 1], order, seen);
    free(order);
    return RFKS_OK;
}

static int length_class(const csr *a, int32_t row) {
    int64_t length = csr_row_length(a, row);
    return length < 32 ? (int)length
                       : MIN(LENGTH_CLASSES - 1, (int)(12 + 4 * log2((double)length)));
}

static void sort_by_length(const csr *a, int32_t *rows, int count) {
    int start[LENGTH_CLASSES + 1] = {0}, classes[SORTED_RUN];
    int32_t sorted[SORTED_RUN];
    for (int i = 0; i < count; i++) {
        classes[i] = length_class(a, rows[i]);
        start[classes[i] + 1]++;
    }
    for (int c = 0; c < LENGTH_CLASSES; c++)
        start[c + 1] += start[c];
    for (int i = 0; i < count; i++)
        sorted[start[classes[i]]++] = rows[i];
    memcpy(rows, sorted, (size_t)count * sizeof *rows);
}

rfks_status reorder_find(const csr *a, bool windows, int32_t **order, rfks_error *error) {
    *order = NULL;
    if (a->n < 2L * SORTED_RUN || slices_diagonal_share(a) > 0.5)
        return RFKS_OK;
    bool *seen;
    TRY(ALLOCATE(seen, a->n, error));
    rfks_status status = ALLOCATE(*order, a->n, error);
    if (status == RFKS_OK) {
        breadth_first(a, 0, *order, seen);
        breadth_first(a, (*order)[a->n - 1], *order, seen); /* again, from the far edge */
    }
    free(seen);
    TRY(status);
    if (windows)
        TRY(windows_suit(a, *order, &windows, error));
    for (int64_t first = 0; !windows && first < a->n; first += SORTED_RUN)
        sort_by_length(a, *order + first, (int)MIN(SORTED_RUN, a->n - first));
    return RFKS_OK;
}

typedef struct {
    const csr *a;
    const int32_t *order, *position;
    csr *copy;
    row_entry *rows; /* room for the longest row, for each part */
    int64_t longest;
} permutation;

static void permute_rows(void *context, int part, int64_t first, int64_t last) {
    const permutation p = *(const permutation *)context;
    row_entry *entries = p.rows + part * p.longest;
    for (int64_t i = first; i < last; i++) {
        int64_t row = p.order ? p.order[i] : i, length = csr_row_length(p.a, row);
        if (p.order)
            walk_prefetch(p.a, p.order, i, last, true);
        for (int64_t j = 0, q = p.a->offsets[row]; j < length; j++, q++)
            entries[j] = (row_entry){p.order ? p.position[p.a->columns[q]] : p.a->columns[q],
                                     csr_value(p.a, q)};
        if (p.order)
            sort_row(entries, length);
        for (int64_t j = 0, to = p.copy->offsets[i]; j < length; j++, to++) {
            p.copy->columns[to] = entries[j].column;
            scalar_set(p.copy->values, p.copy->planes, to, entries[j].value);
        }
    }
}

rfks_status csr_permute(const csr *a, const int32_t *order, int planes, csr *copy,
                        rfks_error *error) {
    int32_t *position;
    permutation p = {a, order, .copy = copy};
    TRY(csr_create(copy, a->n, csr_entries(a), planes, error));
    TRY(ALLOCATE(position, order ? a->n : 0, error));
    for (int32_t i = 0; i < a->n; i++) {
        int64_t length = csr_row_length(a, order ? order[i] : i);
        if (order)
            position[order[i]] = i;
        copy->offsets[i + 1] = copy->offsets[i] + length;
        p.longest = MAX(p.longest, round_up(length, ROW_ENTRIES_APART));
    }
    p.position = position;
    rfks_status status = ALLOCATE(p.rows, row_parts(a->n) * p.longest, error);
    if (status == RFKS_OK)
        team_rows(a->n, permute_rows, &p);
    free(position);
    free(p.rows);
    return status;
}
