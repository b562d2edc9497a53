/* Plain tables: triplets of row, column, value and perhaps an imaginary part; or a dense matrix.
 * Only a header can say how to read one, so what could be read two ways is refused. */
#include <ctype.h>
#include <strings.h>

#include "io/record.h"

enum { ROW, COLUMN, VALUE, IMAGINARY, ROLES };
enum { MOST_HEADINGS = 8 };

typedef struct {
    input *in;
    entry_list *list;
    record r;
    int64_t places[ROLES]; /* of each role among the fields */
    int64_t width;         /* fields in a line; with a header that names the roles, the most */
    bool header, named, muddled; /* there is one; it names the roles; it hints at another order */
    bool numbered; /* the first line of data may be a header that numbers the columns */
    bool labelled; /* the first column is only the lines' labels */
} table;

static bool is_named(const char *field, const char *prefix, char letter) {
    return !strncasecmp(field, prefix, strlen(prefix)) ||
           ((*field | 32) == letter && !isalpha((unsigned char)field[1]));
}

static int role_of(const char *field) {
    for (const char *p = field; (p = strcasestr(p, "im")); p++)
        if ((p == field || !islower((unsigned char)p[-1]) || *p == 'I') &&
            (!isalpha((unsigned char)p[2]) || !strncasecmp(p, "imag", 4)))
            return IMAGINARY;
    if (is_named(field, "val", 'v') || is_named(field, "real", 0) || !strcasecmp(field, "re") ||
        !strcasecmp(field, "data") || !strcasecmp(field, "weight") || !strcasecmp(field, "entry"))
        return VALUE;
    return is_named(field, "row", 'i') ? ROW : is_named(field, "col", 'j') ? COLUMN : ROLES;
}

/* If the row and the column are named, the value is the column named so, or the only other one. */
static void read_header(table *t) {
    const record *r = &t->r;
    int64_t places[ROLES + 1] = {0}, counts[ROLES + 1] = {0};
    for (int64_t f = 0; f < r->count; f++)
        if (*r->fields[f]) {
            places[role_of(r->fields[f])] = f;
            counts[role_of(r->fields[f])]++;
        }
    t->header = true;
    t->labelled = !*r->fields[0];
    t->width = r->count;
    t->named = counts[ROW] == 1 && counts[COLUMN] == 1 && counts[IMAGINARY] <= 1 &&
               (counts[VALUE] == 1 || (counts[VALUE] == 0 && counts[ROLES] == 1));
    if (!t->named) {
        t->places[IMAGINARY] = r->count == 4 && role_of(r->fields[3]) == IMAGINARY ? 3 : -1;
        t->muddled =
            r->count == 3 && (role_of(r->fields[0]) == VALUE || role_of(r->fields[1]) == VALUE);
        return;
    }
    places[VALUE] = places[counts[VALUE] ? VALUE : ROLES];
    places[IMAGINARY] = counts[IMAGINARY] ? places[IMAGINARY] : -1;
    memcpy(t->places, places, sizeof t->places);
}

/* Whether the fields from `first` on count up from 0 or from 1, as a data frame's header does. */
static bool counts_up(const record *r, int64_t first) {
    bool counts = r->count > first + 1;
    for (int64_t f = first; counts && f < r->count; f++) {
        char *end;
        counts = strtoll(r->fields[f], &end, 10) == f - first + (*r->fields[first] != '0') &&
                 end != r->fields[f] && !*end;
    }
    return counts;
}

/* The empty field above its labels gives such a header away. */
static bool numbers_the_columns(const record *r) {
    return !*r->fields[0] && counts_up(r, 1);
}

/* A line whose fields are mostly words is a title or a header. After a header that names the roles,
 * only those count. */
static bool is_data(const table *t) {
    const record *r = &t->r;
    int64_t numbers = 0, words = 0;
    if (t->named)
        return true;
    if (!t->header && numbers_the_columns(r))
        return false;
    for (int64_t f = t->labelled; f < r->count; f++)
        *(record_has_number(r, f) ? &numbers : &words) += *r->fields[f] != 0;
    return numbers > words || (numbers > 0 && record_has_number(r, t->labelled) && words < 2);
}

/* Leaves the first line of data in the record. */
static rfks_status read_headings(table *t) {
    for (int lines = 0; lines < MOST_HEADINGS; lines++) {
        TRY(record_next(t->in, &t->r));
        if (t->r.count == 0)
            return INPUT_FAIL(t->in, lines ? "the format is unknown: the file has no entries"
                                           : "the file is empty");
        if (is_data(t))
            return RFKS_OK;
        if (t->r.count >= 3)
            read_header(t);
    }
    return INPUT_FAIL(t->in,
                      "the format is unknown: expected Matrix Market, Harwell-Boeing, PETSc, "
                      "MATLAB, Octave, FreeFem, NumPy, or a table of numbers");
}

/* The number in a field of a line of data; both count from 0. A bad one is named by its place. */
static rfks_status read_cell(table *t, int64_t row, int64_t field, cplx *value) {
    char name[64];
    if (record_number(t->in, &t->r, field, "value", value) == RFKS_OK)
        return RFKS_OK;
    snprintf(name, sizeof name, "value in row %lld, column %lld", (long long)row + 1,
             (long long)field + 1 - t->labelled);
    return record_number(t->in, &t->r, field, name, value);
}

/* ---- Triplets ---- */

static bool is_index(cplx number) {
    return cimag(number) == 0 && to_index(creal(number)) >= 0 && creal(number) < INT32_MAX;
}

static rfks_status add_triplet(table *t, const cplx *numbers) {
    for (int role = ROW; role <= COLUMN; role++)
        if (!is_index(numbers[role]))
            return INPUT_FAIL(t->in, "the %s index %.15g is out of range or not whole",
                              role == ROW ? "row" : "column", creal(numbers[role]));
    return entries_add(t->list, t->in, (int64_t)creal(numbers[ROW]),
                       (int64_t)creal(numbers[COLUMN]),
                       numbers[VALUE] + CMPLX(0, creal(numbers[IMAGINARY])));
}

/* While the table may yet be a dense matrix, `row` is the line's place in that; then it is -1. */
static rfks_status parse_triplet(table *t, int64_t row, cplx *numbers) {
    static const char *const names[] = {"row index", "column index", "value", "imaginary part"};
    for (int role = 0; role < ROLES; role++) {
        numbers[role] = 0;
        if (t->places[role] >= t->r.count ||
            (t->named ? t->r.count > t->width : t->r.count != t->width))
            return INPUT_FAIL(t->in, "%lld fields, where the %s has %lld", (long long)t->r.count,
                              t->named ? "header" : "first entry", (long long)t->width);
        if (t->places[role] >= 0)
            TRY(row >= 0
                    ? read_cell(t, row, t->places[role], &numbers[role])
                    : record_number(t->in, &t->r, t->places[role], names[role], &numbers[role]));
    }
    return RFKS_OK;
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
        list->values[0] == (double)(list->count - 1) && !is_read_as(list, "triplets"))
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

/* ---- As many lines as fields: three or four of each may be either; or one more, with a header
 * ---- */

typedef struct {
    cplx numbers[ROLES + 2][ROLES];
    int64_t lines[ROLES + 2];
    int count;
    bool plain_indices, decimal_value; /* as written: no index has a point, and some value has */
} opening;

static rfks_status read_opening(table *t, opening *o) {
    o->plain_indices = true;
    for (; t->r.count > 0 && o->count <= t->width + t->numbered; o->count++) {
        TRY(parse_triplet(t, o->count < t->width + t->numbered ? o->count : -1,
                          o->numbers[o->count]));
        o->lines[o->count] = t->in->line;
        for (int role = ROW; role <= VALUE; role++) {
            bool decimal = strpbrk(t->r.fields[t->places[role]], ".,eEdD") != NULL;
            o->plain_indices &= role == VALUE || !decimal;
            o->decimal_value |= role == VALUE && decimal;
        }
        TRY(record_next(t->in, &t->r));
    }
    return RFKS_OK;
}

/* Nobody writes triplets with a zero, a place twice, or a row or column that has no entry. */
static bool makes_sense_as_triplets(const opening *o) {
    unsigned rows = 0, columns = 0;
    for (int i = 0; i < o->count; i++) {
        const cplx *line = o->numbers[i];
        for (int j = 0; j < i; j++)
            if (o->numbers[j][ROW] == line[ROW] && o->numbers[j][COLUMN] == line[COLUMN])
                return false;
        if ((line[VALUE] == 0 && line[IMAGINARY] == 0) || creal(line[ROW]) > ROLES ||
            creal(line[COLUMN]) > ROLES)
            return false;
        rows |= 1U << (int)creal(line[ROW]);
        columns |= 1U << (int)creal(line[COLUMN]);
    }
    return rows == columns && ((rows | 1) & ((rows | 1) + 1)) == 0;
}

static rfks_status choose_reading(table *t, const opening *o, bool *dense) {
    *dense = false;
    bool headed = t->numbered && o->count == t->width + 1;
    if ((o->count != t->width && !headed) || t->named || is_read_as(t->list, "triplets"))
        return RFKS_OK;
    for (int i = 0; i < o->count; i++)
        *dense |= !is_index(o->numbers[i][ROW]) || !is_index(o->numbers[i][COLUMN]);
    *dense |= headed && !o->plain_indices; /* a header has no points, and a matrix may */
    if (*dense || t->header || (o->plain_indices && o->decimal_value && !headed))
        return RFKS_OK;
    t->in->line = 0;
    t->list->remarks.might_be_dense = true;
    return makes_sense_as_triplets(o)
               ? RFKS_OK
               : INPUT_FAIL(
                     t->in,
                     "this may be a dense %d x %d matrix%s, or %d triplets of row, column and "
                     "value; say which with --read-as dense or --read-as triplets",
                     (int)t->width, (int)t->width, headed ? " under a header" : "", o->count);
}

static rfks_status read_triplets(table *t) {
    entry_list *list = t->list;
    opening o = {0};
    bool dense;
    if (!t->named && !t->header)
        t->places[IMAGINARY] = t->r.count == 4 ? 3 : -1;
    bool unnamed = !t->named && t->r.count == 4 && t->places[IMAGINARY] < 0;
    t->places[IMAGINARY] = unnamed ? 3 : t->places[IMAGINARY];
    t->width = t->named ? t->width : t->r.count;
    if (!t->named)
        TRY(read_opening(t, &o));
    TRY(choose_reading(t, &o, &dense));
    if (dense) {
        int n = (int)t->width;
        TRY(entries_begin(list, t->in, n, n, n * n, 1));
        for (int p = 0; p < n * n; p++)
            TRY(entries_add(list, t->in, p / n, p % n, o.numbers[o.count - n + p / n][p % n]));
        return RFKS_OK;
    }
    if (unnamed || t->muddled)
        return INPUT_FAIL(t->in,
                          "the header must name the columns: row, col, value and perhaps imag");
    list->rows = list->columns = INT32_MAX;
    list->planes = t->places[IMAGINARY] < 0 ? 1 : 2;
    int64_t line = t->in->line;
    for (int i = 0; i < o.count; i++) {
        t->in->line = o.lines[i];
        TRY(add_triplet(t, o.numbers[i]));
    }
    for (t->in->line = line; t->r.count > 0;) {
        TRY(parse_triplet(t, -1, o.numbers[0]));
        TRY(add_triplet(t, o.numbers[0]));
        TRY(record_next(t->in, &t->r));
    }
    return infer_size(t->in, list);
}

/* ---- Dense ---- */

/* The first line was a header after all. */
static void drop_first_row(entry_list *list) {
    int64_t first = 0;
    while (first < list->count && list->positions[first].row == 0)
        first++;
    list->count -= first;
    memmove(list->values, list->values + first * list->planes,
            sizeof *list->values * (size_t)(list->count * list->planes));
    for (int64_t p = 0; p < list->count; p++)
        list->positions[p] =
            (position){list->positions[p + first].row - 1, list->positions[p + first].column};
}

static rfks_status read_dense(table *t) {
    entry_list *list = t->list;
    int64_t width = t->r.count, rows = 0;
    list->rows = INT32_MAX;
    list->columns = width - t->labelled;
    list->planes = 1;
    for (; t->r.count > 0; rows++) {
        if (t->r.count != width)
            return INPUT_FAIL(t->in, "%lld fields, where the first line has %lld",
                              (long long)t->r.count, (long long)width);
        if (list->square && rows == list->columns + t->numbered)
            return INPUT_FAIL(t->in,
                              "%lld fields in a line: that is no row, column and value, and as a "
                              "dense matrix the table is not square",
                              (long long)width);
        for (int64_t j = 0; j < list->columns; j++) {
            cplx value;
            TRY(read_cell(t, rows, j + t->labelled, &value));
            if (value != 0)
                TRY(entries_add(list, t->in, rows, j, value));
        }
        TRY(record_next(t->in, &t->r));
    }
    if (list->square && rows == list->columns + 1) {
        drop_first_row(list);
        rows--;
    }
    return entries_begin(list, t->in, (double)rows, (double)list->columns, (double)list->count,
                         list->planes);
}

rfks_status read_table(input *in, entry_list *list) {
    rfks_status status;
    table t = {in, list, .places = {0, 1, 2, -1}};
    TRY_OR_CLEAN(read_headings(&t));
    t.numbered = !t.header && counts_up(&t.r, 0);
    bool narrow = !t.labelled && (t.r.count == 3 || t.r.count == 4);
    if (is_read_as(list, "triplets") && !narrow && !t.named)
        TRY_OR_CLEAN(INPUT_FAIL(in, "%lld fields, where an entry has a row, a column and a value",
                                (long long)t.r.count));
    TRY_OR_CLEAN((t.named || narrow) && !is_read_as(list, "dense") ? read_triplets(&t)
                                                                   : read_dense(&t));
    status = record_check_notation(in, &t.r);
done:
    record_free(&t.r);
    return status;
}
