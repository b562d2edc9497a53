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

/* For formats that show only by their values that they are complex. */
static rfks_status make_complex(entry_list *list, rfks_error *error) {
    double *values;
    TRY(ALLOCATE(values, 2 * list->value_capacity, error));
    for (int64_t p = 0; p < list->count; p++)
        values[2 * p] = list->values[p];
    free(list->values);
    list->values = values;
    list->planes = 2;
    return RFKS_OK;
}

static rfks_status push(entry_list *list, int64_t row, int64_t column, cplx value,
                        rfks_error *error) {
    if (cimag(value) != 0 && list->planes == 1)
        TRY(make_complex(list, error));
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

rfks_status entries_add_line(entry_list *list, input *in, const char *line, int base) {
    double row, column;
    cplx value;
    TRY(scan_field(in, &line, "row index", &row));
    TRY(scan_field(in, &line, "column index", &column));
    TRY(scan_value(in, &line, &value));
    if (*skip_blanks(line))
        return INPUT_FAIL(in, "more than a row, a column and a value: '%.40s'", skip_blanks(line));
    return entries_add(list, in, to_index(row) - base, to_index(column) - base, value);
}

rfks_status entries_add_lines(entry_list *list, input *in, double count, int base) {
    for (int64_t read = 0; read < (int64_t)count; read++) {
        const char *line;
        TRY(next_data_line(in, &line));
        if (!line)
            return INPUT_FAIL(in, "the file is truncated: it has %lld of %.0f entries",
                              (long long)read, count);
        TRY(entries_add_line(list, in, line, base));
    }
    return RFKS_OK;
}

rfks_status entries_add_row(entry_list *list, input *in, const char *line, int64_t row) {
    for (int64_t column = 0; column < list->columns; column++) {
        cplx value;
        TRY(scan_value(in, &line, &value));
        if (value != 0 || row >= list->rows)
            TRY(entries_add(list, in, row, column, value));
    }
    return *skip_blanks(line)
               ? INPUT_FAIL(in, "the row has more than %lld values", (long long)list->columns)
               : RFKS_OK;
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
    *list =
        (entry_list){.square = list->square, .variable = list->variable, .reading = list->reading};
}
