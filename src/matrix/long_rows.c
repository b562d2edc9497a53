#include "matrix/long_rows.h"

enum { LONG_ROW = 96 }; /* up to this, padding its slice costs less than another launch */

/* As many pieces as each has entries, so that neither sum is long. 0 for a row that stays whole. */
static int64_t piece_length(int64_t length) {
    return length > LONG_ROW ? (int64_t)ceil(sqrt((double)length)) : 0;
}

static void append(csr *to, int64_t *next, int64_t column, cplx value) {
    to->columns[*next] = (int32_t)column;
    scalar_set(to->values, to->planes, (*next)++, value);
}

rfks_status cut_long_rows(const csr *a, int64_t first, double weight, csr *rest, csr *pieces,
                          rfks_error *error) {
    int64_t count = 0, moved = 0;
    *rest = *pieces = (csr){0};
    for (int64_t i = 0; a->offsets && i < a->n; i++) {
        int64_t length = csr_row_length(a, i), each = piece_length(length);
        count += each ? (length + each - 1) / each : 0;
        moved += each ? length : 0;
    }
    if (count == 0)
        return RFKS_OK;
    TRY(csr_check_size((double)(first + count), 0, a->planes, error));
    TRY(csr_create(rest, a->n, csr_entries(a) - moved + count, a->planes, error));
    TRY(csr_create(pieces, count, moved, a->planes, error));
    for (int64_t i = 0, kept = 0, cut = 0, piece = 0; i < a->n; rest->offsets[++i] = kept) {
        int64_t length = csr_row_length(a, i), each = piece_length(length);
        for (int64_t j = 0, p = a->offsets[i]; j < length; j++, p++) {
            append(each ? pieces : rest, each ? &cut : &kept, a->columns[p], csr_value(a, p));
            if (each && ((j + 1) % each == 0 || j + 1 == length)) {
                append(rest, &kept, first + piece, weight);
                pieces->offsets[++piece] = cut;
            }
        }
    }
    return RFKS_OK;
}
