/* Plain text with one entry a line: row, column, value and perhaps an imaginary part. Nothing in
 * such a file says how to read it, so whatever could be read two ways is refused. */
#include <ctype.h>
#include <strings.h>

#include "io/formats.h"

enum { MAX_FIELDS = 4, LINE_LIMIT = 1024 };

typedef struct {
    char text[LINE_LIMIT];
    const char *fields[MAX_FIELDS + 1];
    int count;
} record;

static char find_delimiter(const char *line) {
    const char *comma = strchr(line, ',');
    return (char)(strchr(line, ';')                          ? ';'
                  : strchr(line, '|')                        ? '|'
                  : comma && strchr(comma + 1, ',')          ? ','
                  : strchr(line, '\t') && !strchr(line, ' ') ? '\t'
                                                             : ' ');
}

/* Splits a line, dropping quotes and any empty fields at its end. */
static rfks_status split(input *in, const char *line, record *r) {
    if (snprintf(r->text, sizeof r->text, "%s", line) >= LINE_LIMIT)
        return INPUT_FAIL(in, "the format is unknown: the line is too long for a triplet");
    char delimiter = find_delimiter(line), separators[3] = {delimiter, delimiter == ' ' ? '\t' : 0};
    for (char *p = r->text; (p = strpbrk(p, "\"'"));)
        *p = ' ';
    r->count = 0;
    int seen = 0;
    for (char *p = r->text, *next; p; p = next, seen++) {
        p += delimiter == '\t' ? 0 : skip_blanks(p) - p;
        if ((next = strpbrk(p, separators)))
            *next++ = 0;
        if (seen <= MAX_FIELDS)
            r->fields[seen] = skip_blanks(p);
        r->count = *skip_blanks(p) ? seen + 1 : r->count;
    }
    return RFKS_OK;
}

static bool has_number(const record *r) {
    for (int i = 0; i < MIN(r->count, MAX_FIELDS); i++) {
        const char *text = r->fields[i];
        double value;
        if (scan_number(&text, &value) && !*skip_blanks(text))
            return true;
    }
    return false;
}

static bool is_named(const char *field, const char *prefix, char letter) {
    return !strncasecmp(field, prefix, strlen(prefix)) ||
           ((*field | 32) == letter && !isalpha((unsigned char)field[1]));
}

/* Skips titles and a header row, and leaves the first entry in r. */
static rfks_status read_heading(input *in, record *r, bool *transposed) {
    bool header = false, imaginary = false;
    for (int lines = 0; lines < 8; lines++) {
        const char *line;
        TRY(next_data_line(in, &line));
        if (!line)
            return INPUT_FAIL(in, lines ? "the format is unknown: the file has no entries"
                                        : "the file is empty");
        TRY(split(in, line, r));
        if (has_number(r)) {
            if (r->count == 4 && header && !imaginary)
                return INPUT_FAIL(in, "four columns, but the header does not name the last 'im' or "
                                      "'imag'; if the first is a row number, remove it");
            if (r->count == 3 || r->count == 4)
                return RFKS_OK;
            if (header)
                return INPUT_FAIL(in, "%d fields, where an entry has a row, a column and a value",
                                  r->count);
            break;
        }
        if (r->count >= 3) {
            header = true;
            *transposed = is_named(r->fields[0], "col", 'j') && is_named(r->fields[1], "row", 'i');
            imaginary = r->count == 4 && strcasestr(r->fields[3], "im");
            if (is_named(r->fields[0], "val", 'v') || is_named(r->fields[1], "val", 'v'))
                return INPUT_FAIL(in, "the columns must be in the order row, column, value");
        }
    }
    return INPUT_FAIL(in, "the format is unknown: expected Matrix Market, Harwell-Boeing, PETSc, "
                          "MATLAB, NumPy, or lines of 'row column value'");
}

static rfks_status add_record(input *in, entry_list *list, const record *r, bool transposed) {
    static const char *const names[] = {"row index", "column index", "value", "imaginary part"};
    double numbers[MAX_FIELDS] = {0};
    if (r->count != 2 + list->planes)
        return INPUT_FAIL(in, "%d fields, where the first entry has %d", r->count,
                          2 + list->planes);
    for (int i = 0; i < r->count; i++) {
        const char *text = r->fields[i];
        TRY(scan_field(in, &text, names[i], &numbers[i]));
        if (*skip_blanks(text))
            return INPUT_FAIL(in, "the %s is not one number: '%.40s'", names[i], r->fields[i]);
        if (i < 2 && (to_index(numbers[i]) < 0 || numbers[i] >= INT32_MAX))
            return INPUT_FAIL(in, "the %s %.15g is out of range or not whole", names[i],
                              numbers[i]);
    }
    return entries_add(list, in, to_index(numbers[transposed]), to_index(numbers[!transposed]),
                       CMPLX(numbers[2], numbers[3]));
}

/* Indices count from 0 if one of them is 0, and otherwise from 1. */
static rfks_status infer_size(input *in, entry_list *list) {
    int32_t base = 1, rows = 0, columns = 0;
    for (int64_t p = 0; p < list->count; p++) {
        position at = list->positions[p];
        base = MIN(base, MIN(at.row, at.column));
        rows = MAX(rows, at.row);
        columns = MAX(columns, at.column);
    }
    in->line = 0;
    position first = list->positions[0];
    if (list->count > 1 && first.row == rows && first.column == columns &&
        list->values[0] == (double)(list->count - 1))
        return INPUT_FAIL(in, "the first line may be an entry or a size line; remove it, or add a "
                              "Matrix Market banner");
    if (rows != columns && list->square)
        return INPUT_FAIL(in,
                          "the matrix is not square: rows run to %d and columns to %d; if it is, "
                          "add the line '%d %d 0'",
                          rows, columns, MAX(rows, columns), MAX(rows, columns));
    for (int64_t p = 0; p < list->count; p++) {
        list->positions[p].row -= base;
        list->positions[p].column -= base;
    }
    return entries_begin(list, in, 1.0 + rows - base, 1.0 + columns - base, (double)list->count,
                         list->planes);
}

rfks_status read_triplets(input *in, entry_list *list) {
    record r;
    bool transposed = false;
    TRY(read_heading(in, &r, &transposed));
    list->rows = list->columns = INT32_MAX;
    list->planes = r.count - 2;
    for (;;) {
        const char *line;
        if (r.count > 0)
            TRY(add_record(in, list, &r, transposed));
        TRY(next_data_line(in, &line));
        if (!line)
            return infer_size(in, list);
        TRY(split(in, line, &r));
    }
}
