/* The Matrix Market exchange formats (Boisvert, Pozo and Remington, 1996). */
#include <strings.h>

#include "io/formats.h"

typedef struct {
    bool array, pattern;
    int planes;
} layout;

/* The index of the next word among the choices, which end with NULL. */
static rfks_status keyword(input *in, const char **text, const char *const *choices,
                           const char *what, int *index) {
    const char *word = skip_blanks(*text);
    size_t length = strcspn(word, " \t\xc2");
    *text = word + length;
    for (*index = 0; choices[*index]; ++*index)
        if (strlen(choices[*index]) == length && !strncasecmp(word, choices[*index], length))
            return RFKS_OK;
    return INPUT_FAIL(in, "unknown %s '%.*s' in the Matrix Market banner", what,
                      (int)MIN(length, 40), word);
}

static rfks_status read_banner(input *in, entry_list *list, layout *form) {
    static const char *const banner[] = {"matrixmarket", NULL}, *const objects[] = {"matrix", NULL};
    static const char *const formats[] = {"coordinate", "array", NULL};
    static const char *const fields[] = {"pattern", "complex",          "real", "double",
                                         "integer", "unsigned-integer", NULL};
    static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian",
                                             NULL};
    char *line;
    do
        TRY(input_line(in, &line));
    while (line && !strcasestr(line, "matrixmarket"));
    const char *text = line ? strcasestr(line, "matrixmarket") : "";
    int format, field, index;
    TRY(keyword(in, &text, banner, "start", &index));
    TRY(keyword(in, &text, objects, "object", &index));
    TRY(keyword(in, &text, formats, "format", &format));
    TRY(keyword(in, &text, fields, "field", &field));
    TRY(keyword(in, &text, symmetries, "symmetry", &index));
    list->symmetry = (symmetry)index;
    *form = (layout){.array = format == 1, .pattern = field == 0, .planes = field == 1 ? 2 : 1};
    if (form->array && form->pattern)
        return INPUT_FAIL(in, "an array cannot have the field 'pattern'");
    return RFKS_OK;
}

static rfks_status expect_end(input *in, const char *text) {
    text = skip_blanks(text);
    return *text ? INPUT_FAIL(in, "'%.40s' is more than the banner allows on this line", text)
                 : RFKS_OK;
}

static rfks_status read_size(input *in, entry_list *list, layout form, int64_t *count) {
    const char *text;
    double rows, columns, entries;
    TRY(next_data_line(in, &text));
    if (!text)
        return INPUT_FAIL(in, "the file is truncated: it has no size line");
    TRY(scan_field(in, &text, "number of rows", &rows));
    TRY(scan_field(in, &text, "number of columns", &columns));
    if (!form.array)
        TRY(scan_field(in, &text, "number of entries", &entries));
    else if (list->symmetry == GENERAL)
        entries = rows * columns;
    else
        entries = rows * (rows + (list->symmetry == SKEW_SYMMETRIC ? -1 : 1)) / 2;
    TRY(expect_end(in, text));
    TRY(entries_begin(list, in, rows, columns, entries, form.planes));
    *count = (int64_t)entries;
    return RFKS_OK;
}

static rfks_status scan_index(input *in, const char **text, const char *what, int64_t *index) {
    double value;
    TRY(scan_field(in, text, what, &value));
    *index = to_index(value) - 1;
    return *index >= 0 ? RFKS_OK
                       : INPUT_FAIL(in,
                                    "the %s %.15g is out of range: indices are whole numbers "
                                    "from 1",
                                    what, value);
}

rfks_status read_matrix_market(input *in, entry_list *list) {
    layout form;
    int64_t count;
    const char *text;
    TRY(read_banner(in, list, &form));
    TRY(read_size(in, list, form, &count));
    int64_t below = list->symmetry == SKEW_SYMMETRIC, row = below, column = 0;
    for (int64_t entry = 0; entry < count; entry++) {
        double re = 1, im = 0;
        TRY(next_data_line(in, &text));
        if (!text)
            return INPUT_FAIL(in, "the file is truncated: it has %lld of %lld entries",
                              (long long)entry, (long long)count);
        if (!form.array) {
            TRY(scan_index(in, &text, "row index", &row));
            TRY(scan_index(in, &text, "column index", &column));
        }
        if (!form.pattern)
            TRY(scan_field(in, &text, "value", &re));
        if (form.planes == 2)
            TRY(scan_field(in, &text, "imaginary part", &im));
        TRY(expect_end(in, text));
        if (!form.array || re != 0 || im != 0)
            TRY(entries_add(list, in, row, column, CMPLX(re, im)));
        if (form.array && ++row == list->rows) {
            column++;
            row = list->symmetry == GENERAL ? 0 : column + below;
        }
    }
    TRY(next_data_line(in, &text));
    return text ? INPUT_FAIL(in, "more entries than the %lld declared", (long long)count) : RFKS_OK;
}
