/* The text that Octave's `save` writes by default: for each variable, lines of "# key: value" and
 * then its data. The members of a struct or cell follow it as variables of their own. */
#include "io/choice.h"

enum { DEEPEST = 16, TYPE_LIMIT = 64 };

typedef struct {
    choice choice;
    char path[NAME_LIMIT], type[TYPE_LIMIT];
    double rows, entries;
    int depth;
    struct {
        double left; /* members still to come */
        size_t length;
    } levels[DEEPEST];
} octave;

static bool is_type(const octave *o, const char *word) {
    return strstr(o->type, word) != NULL;
}

static void begin_variable(octave *o, const char *name) {
    while (o->depth > 0 && o->levels[o->depth - 1].left < 1)
        o->depth--;
    size_t kept = o->depth ? o->levels[o->depth - 1].length : 0;
    if (o->depth)
        o->levels[o->depth - 1].left--;
    snprintf(o->path + kept, sizeof o->path - kept, "%s%s", kept ? "." : "", name);
    o->type[0] = 0;
    o->rows = o->entries = 0;
}

static rfks_status begin_members(input *in, octave *o, double count) {
    if (o->depth == DEEPEST)
        return INPUT_FAIL(in, "structs or cells are nested more than %d deep", DEEPEST);
    o->levels[o->depth].left = count;
    o->levels[o->depth++].length = strlen(o->path);
    return RFKS_OK;
}

static rfks_status data_line(input *in, const char **line) {
    char *text;
    TRY(input_line(in, &text));
    *line = text;
    return text && *text != '#' ? RFKS_OK : INPUT_FAIL(in, "the matrix is truncated");
}

/* By rows; or one value a line, down the diagonal or, with `by_columns`, down each column. */
static rfks_status read_values(input *in, entry_list *list, const octave *o, bool by_columns) {
    bool sparse = is_type(o, "sparse"), diagonal = is_type(o, "diagonal");
    int64_t lines = sparse       ? (int64_t)o->entries
                    : diagonal   ? MIN(list->rows, list->columns)
                    : by_columns ? list->rows * list->columns
                                 : list->rows;
    for (int64_t i = 0; i < lines; i++) {
        const char *line;
        cplx value = 0;
        TRY(data_line(in, &line));
        TRY(sparse                   ? entries_add_line(list, in, line, 1)
            : diagonal || by_columns ? scan_value(in, &line, &value)
                                     : entries_add_row(list, in, line, i));
        if (value != 0)
            TRY(entries_add(list, in, i % list->rows, diagonal ? i : i / list->rows, value));
    }
    return RFKS_OK;
}

static rfks_status take_size(input *in, entry_list *list, octave *o, double rows, double columns,
                             bool by_columns) {
    if (is_type(o, "cell"))
        return begin_members(in, o, rows * columns);
    if (!is_type(o, "matrix") || is_type(o, "permutation") || strchr(o->path, '<') ||
        !(rows * columns > 0) || !choice_offer(&o->choice, list, o->path, rows, columns))
        return RFKS_OK;
    double count = is_type(o, "sparse")     ? o->entries
                   : is_type(o, "diagonal") ? rows
                                            : rows * columns;
    TRY(entries_begin(list, in, rows, columns, count, is_type(o, "complex") ? 2 : 1));
    return read_values(in, list, o, by_columns);
}

/* The sizes are on the next line. Only a cell's count matters beyond two dimensions. */
static rfks_status take_dimensions(input *in, entry_list *list, octave *o, double count) {
    const char *line;
    double rows, columns = 1, size;
    if (!is_type(o, "cell") && !(is_type(o, "matrix") && count == 2))
        return RFKS_OK;
    TRY(data_line(in, &line));
    TRY(scan_field(in, &line, "size", &rows));
    for (; *skip_blanks(line); columns *= size)
        TRY(scan_field(in, &line, "size", &size));
    return take_size(in, list, o, rows, columns, true);
}

static rfks_status take_keyword(input *in, entry_list *list, octave *o, const char *key,
                                const char *text) {
    double number = 0;
    if (starts_with(key, "name:"))
        begin_variable(o, text);
    else if (starts_with(key, "type:"))
        snprintf(o->type, sizeof o->type, "%s", text);
    else if (!scan_number(&text, &number))
        return RFKS_OK;
    o->rows = starts_with(key, "rows:") ? number : o->rows;
    o->entries = starts_with(key, "nnz:") ? number : o->entries;
    return starts_with(key, "columns:") ? take_size(in, list, o, o->rows, number, false)
           : starts_with(key, "ndims:") ? take_dimensions(in, list, o, number)
           : starts_with(key, "length:") && is_type(o, "struct") ? begin_members(in, o, number)
                                                                 : RFKS_OK;
}

rfks_status read_octave(input *in, entry_list *list) {
    octave o = {0};
    for (;;) {
        char *line;
        TRY(input_line(in, &line));
        if (!line)
            return choice_settle(&o.choice, in, list);
        const char *colon = *line == '#' ? strchr(line, ':') : NULL;
        if (colon)
            TRY(take_keyword(in, list, &o, skip_blanks(line + 1), skip_blanks(colon + 1)));
    }
}
