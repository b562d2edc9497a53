#include "matrix/windows.h"

/* A window takes about a third of the time of its gathers, and two thirds of their bytes. With
 * more places than this for each entry, the bytes decide. */
static const double MOST_PADDING = 3;
enum { WIDEST = 256, SAMPLES = 32 };

window_cutter windows_begin(const csr *a, int64_t first_row) {
    window_cutter c = {.columns = a->columns};
    for (int64_t row = 0; row < WINDOW_ROWS && first_row + row < a->n; row++) {
        c.next[row] = a->offsets[first_row + row];
        c.end[row] = a->offsets[first_row + row + 1];
    }
    return c;
}

/* Each window begins at the least column that is left, and takes what it can. */
bool windows_next(window_cutter *c) {
    int32_t least = INT32_MAX;
    for (int row = 0; row < WINDOW_ROWS; row++)
        if (c->next[row] < c->end[row])
            least = MIN(least, c->columns[c->next[row]]);
    c->start = least - least % WINDOW_ROWS;
    for (int row = 0; row < WINDOW_ROWS; row++) {
        bool inside =
            c->next[row] < c->end[row] && c->columns[c->next[row]] - c->start < WINDOW_COLUMNS;
        c->taken[row] = inside ? c->next[row]++ : -1;
    }
    return least < INT32_MAX;
}

int windows_width(const csr *a, int64_t first_row) {
    int64_t entries = a->offsets[MIN(first_row + SLICE_ROWS, a->n)] - a->offsets[first_row];
    int width = 0, limit = (int)fmin(MOST_PADDING * (double)entries / SLICE_ROWS, WIDEST);
    for (int lane = 0; lane < SLICE_ROWS; lane += WINDOW_ROWS) {
        window_cutter c = windows_begin(a, first_row + lane);
        for (int count = 1; width <= limit && windows_next(&c); count++)
            width = MAX(width, count);
    }
    return width <= limit ? width : -1;
}

static int ascending(const void *a, const void *b) {
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* The slice of these rows, with its columns in their new positions. */
static bool reordered_slice_suits(const csr *a, const int32_t *rows, const int32_t *position) {
    int64_t offsets[SLICE_ROWS + 1] = {0};
    int32_t columns[SLICE_ROWS * WIDEST];
    for (int lane = 0; lane < SLICE_ROWS; lane++) {
        int64_t length = csr_row_length(a, rows[lane]);
        if (length > WIDEST)
            return false;
        for (int64_t j = 0; j < length; j++)
            columns[offsets[lane] + j] = position[a->columns[a->offsets[rows[lane]] + j]];
        qsort(columns + offsets[lane], (size_t)length, sizeof *columns, ascending);
        offsets[lane + 1] = offsets[lane] + length;
    }
    return windows_width(&(csr){.n = SLICE_ROWS, .offsets = offsets, .columns = columns}, 0) >= 0;
}

rfks_status windows_suit(const csr *a, const int32_t *order, bool *suit, rfks_error *error) {
    int32_t *position;
    int suited = 0;
    TRY(ALLOCATE(position, order ? a->n : 0, error));
    for (int32_t i = 0; order && i < a->n; i++)
        position[order[i]] = i;
    for (int j = 0; j < SAMPLES && a->n >= SLICE_ROWS; j++) {
        int64_t first = a->n / SLICE_ROWS * j / SAMPLES * SLICE_ROWS;
        suited += order ? reordered_slice_suits(a, order + first, position)
                        : windows_width(a, first) >= 0;
    }
    free(position);
    *suit = 2 * suited > SAMPLES;
    return RFKS_OK;
}
