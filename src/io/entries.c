#include <strings.h>

#include "io/formats.h"

rfks_status entries_begin(entry_list *list, input *in, double rows, double columns, double count,
                          int planes) {
    if (rows < 0 || columns < 0 || count < 0 || rows != floor(rows) || columns != floor(columns) ||
        count != floor(count))
        return INPUT_FAIL(in, "%g x %g with %g entries is not a size", rows, columns, count);
    if (rows != columns && (list->square || list->symmetry != GENERAL))
        return INPUT_FAIL(in, "the matrix is not square: it is %.0f x %.0f", rows, columns);
    /* The list and the matrix are in memory together. */
    if (csr_check_size(fmax(rows, columns), 2.5 * count, planes, NULL) != RFKS_OK) {
        if (rows < 1 && columns < 1)
            return INPUT_FAIL(in, "the matrix is empty: it is 0 x 0");
        return INPUT_FAIL(in,
                          "%.0f x %.0f with %.0f entries is too large for %.3g GB of memory "
                          "or for 2^31 rows",
                          rows, columns, count, memory_limit() / 1e9);
    }
    list->rows = (int64_t)rows;
    list->columns = (int64_t)columns;
    list->planes = planes;
    return RFKS_OK;
}

static rfks_status push(entry_list *list, int64_t row, int64_t column, cplx value,
                        rfks_error *error) {
    if (list->count == list->position_capacity) {
        int64_t needed = list->count + 1024;
        TRY(grow(&list->positions, &list->position_capacity, needed, sizeof(position), error));
        TRY(grow(&list->values, &list->value_capacity, needed, 8 * (size_t)list->planes, error));
    }
    list->positions[list->count] = (position){(int32_t)row, (int32_t)column};
    scalar_set(list->values, list->planes, list->count++, value);
    return RFKS_OK;
}

rfks_status entries_add(entry_list *list, input *in, int64_t row, int64_t column, cplx value) {
    if (row < 0 || row >= list->rows || column < 0 || column >= list->columns)
        return INPUT_FAIL(in,
                          "index out of range: row %lld, column %lld (counting from 1) in a "
                          "%lld x %lld matrix",
                          (long long)row + 1, (long long)column + 1, (long long)list->rows,
                          (long long)list->columns);
    if (!isfinite(creal(value)) || !isfinite(cimag(value)))
        return INPUT_FAIL(in, "the entry at row %lld, column %lld is NaN or Inf",
                          (long long)row + 1, (long long)column + 1);
    TRY(push(list, row, column, value, in->error));
    if (list->symmetry == GENERAL)
        return RFKS_OK;
    cplx mirror = list->symmetry == SYMMETRIC   ? value
                  : list->symmetry == HERMITIAN ? conj(value)
                                                : -value;
    if (row == column)
        return list->symmetry != SKEW_SYMMETRIC || value == 0
                   ? RFKS_OK
                   : INPUT_FAIL(in, "diagonal entry %lld of a skew-symmetric matrix is not 0",
                                (long long)row + 1);
    list->above |= row < column;
    list->below |= row > column;
    if (list->above && list->below)
        return INPUT_FAIL(in,
                          "a symmetric file has entries on both sides of the diagonal, which is "
                          "ambiguous; declare it general, or keep one triangle");
    int64_t mirror_row = column, mirror_column = row;
    return push(list, mirror_row, mirror_column, mirror, in->error);
}

rfks_status entries_to_csr(const entry_list *list, csr *a, rfks_error *error) {
    TRY(csr_create(a, list->rows, list->count, list->planes, error));
    for (int64_t p = 0; p < list->count; p++)
        a->offsets[list->positions[p].row]++;
    for (int64_t i = 0; i < a->n; i++)
        a->offsets[i + 1] += a->offsets[i];
    for (int64_t p = list->count - 1; p >= 0; p--) { /* each row's end runs back to its start */
        int64_t to = --a->offsets[list->positions[p].row];
        a->columns[to] = list->positions[p].column;
        scalar_set(a->values, a->planes, to, scalar_get(list->values, list->planes, p));
    }
    return csr_canonicalize(a, error);
}

void entries_free(entry_list *list) {
    free(list->positions);
    free(list->values);
    *list = (entry_list){.square = list->square, .variable = list->variable};
}

rfks_status scan_field(input *in, const char **text, const char *what, double *value) {
    const char *start = *text = skip_blanks(*text);
    if (scan_number(text, value) && (!**text || skip_blanks(*text) != *text))
        return RFKS_OK;
    const char *word = start + (*start == '-' || *start == '+');
    int length = (int)MIN(strcspn(start, " \t"), 40);
    if (!*start)
        return INPUT_FAIL(in, "the %s is missing; the line or the file is truncated", what);
    if (!strncasecmp(word, "nan", 3) || !strncasecmp(word, "inf", 3))
        return INPUT_FAIL(in, "the %s is NaN or Inf: '%.*s'", what, length, start);
    return INPUT_FAIL(in, "the %s is not a number: '%.*s'%s", what, length, start,
                      memchr(start, ',', (size_t)length) ? "; use a decimal point and no commas"
                                                         : "");
}

rfks_status next_data_line(input *in, const char **line) {
    for (;;) {
        char *text;
        TRY(input_line(in, &text));
        *line = text ? skip_blanks(text) : NULL;
        if (!text)
            return RFKS_OK;
        text[strcspn(text, "%#")] = 0;
        if (**line)
            return RFKS_OK;
    }
}

double load_number(const char *bytes, char kind, int size, bool big_endian) {
    union {
        uint64_t bits;
        double number;
    } wide = {load_bytes(bytes, size, big_endian)};
    union {
        uint32_t bits;
        float number;
    } narrow = {(uint32_t)wide.bits};
    int unused = 64 - 8 * size;
    return kind == 'f'   ? size == 4 ? narrow.number : wide.number
           : kind == 'i' ? (double)((int64_t)(wide.bits << unused) >> unused)
                         : (double)wide.bits;
}
