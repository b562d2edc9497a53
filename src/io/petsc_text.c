/* What PETSc's ASCII viewer prints of a matrix, "row 0: (0, 1.)  (3, -2.)" and so on; and its
 * MATLAB format, which is a script with a table between brackets. Either begins with "Mat Object:".
 */
#include "io/choice.h"

typedef struct {
    choice choice;
    int matrices;
    bool reading; /* the present one, into the list */
    bool script, in_table, dense;
    int64_t row, widest;
} view;

static rfks_status end_matrix(input *in, entry_list *list, view *v) {
    if (!v->reading)
        return RFKS_OK;
    v->reading = false;
    if (v->in_table || v->row == 0)
        return INPUT_FAIL(in, "the file is truncated, or the view holds no entries");
    if (v->script)
        return RFKS_OK;
    int64_t columns = v->dense ? list->columns : MAX(v->row, v->widest);
    return entries_begin(list, in, (double)v->row, (double)columns, (double)list->count,
                         list->planes);
}

static void begin_matrix(entry_list *list, view *v, bool script) {
    char name[16];
    snprintf(name, sizeof name, "%d", ++v->matrices);
    v->reading = choice_offer(&v->choice, list, name, 0, 0);
    v->script = script;
    v->in_table = v->dense = false;
    v->row = v->widest = 0;
    if (v->reading) {
        list->rows = list->columns = script ? 0 : INT32_MAX;
        list->planes = 1;
    }
}

static rfks_status add_sparse_row(input *in, entry_list *list, view *v, const char *line) {
    double row, column;
    if (!scan_number(&line, &row) || *line++ != ':' || row != (double)v->row++)
        return INPUT_FAIL(in, "row %lld should come here", (long long)v->row);
    while (*(line = skip_blanks(line))) {
        cplx value;
        bool valid = *line++ == '(' && scan_number(&line, &column) && *line++ == ',';
        line = valid ? skip_blanks(line) : line;
        if (!valid || !scan_scalar(&line, &value) || *(line = skip_blanks(line)) != ')')
            return INPUT_FAIL(in, "an entry is not of the form (column, value), or is NaN or Inf");
        line++;
        v->widest = MAX(v->widest, to_index(column) + 1);
        TRY(entries_add(list, in, v->row - 1, to_index(column), value));
    }
    return RFKS_OK;
}

static rfks_status add_dense_row(input *in, entry_list *list, view *v, const char *line) {
    cplx value;
    if (v->row == 0 && !v->script) {
        list->columns = 0;
        for (const char *p = line; scan_scalar(&p, &value); p = skip_blanks(p))
            list->columns++;
    }
    return entries_add_row(list, in, line, v->row++);
}

/* A complex entry has its imaginary part in a fourth column. */
static rfks_status add_table_line(input *in, entry_list *list, view *v, const char *line) {
    double numbers[4] = {0};
    if (v->dense)
        return add_dense_row(in, list, v, line);
    v->row++;
    for (int i = 0; i < 3 || *skip_blanks(line); i++)
        TRY(i < 4 ? scan_field(in, &line, "number", &numbers[i])
                  : INPUT_FAIL(in, "an entry has more than four numbers"));
    return entries_add(list, in, to_index(numbers[0]) - 1, to_index(numbers[1]) - 1,
                       CMPLX(numbers[2], numbers[3]));
}

static rfks_status take_line(input *in, entry_list *list, view *v, const char *line) {
    const char *text = skip_blanks(line + (*line == '%'));
    double rows, columns;
    if (starts_with(text, "type:")) {
        v->dense = strstr(text, "dense") != NULL;
        list->symmetry = strstr(text, "sbaij") ? SYMMETRIC : GENERAL;
    } else if (starts_with(text, "Size =") && list->count == 0) {
        text += strlen("Size =");
        TRY(scan_field(in, &text, "number of rows", &rows));
        TRY(scan_field(in, &text, "number of columns", &columns));
        return entries_begin(list, in, rows, columns, 0, 1);
    } else if (v->script) {
        if (v->in_table && *line != ']')
            return add_table_line(in, list, v, line);
        v->in_table = strstr(line, "= [") != NULL;
    } else if (starts_with(line, "row ")) {
        return add_sparse_row(in, list, v, line + strlen("row "));
    } else {
        return v->dense ? add_dense_row(in, list, v, line)
                        : INPUT_FAIL(in, "a row should come here, and not '%.40s'", line);
    }
    return RFKS_OK;
}

rfks_status read_petsc_text(input *in, entry_list *list) {
    view v = {0};
    for (;;) {
        char *text;
        TRY(input_line(in, &text));
        const char *line = text ? skip_blanks(text) : NULL;
        if (!line || strstr(line, " Object:"))
            TRY(end_matrix(in, list, &v));
        if (!line)
            break;
        if (strstr(line, "Mat Object:"))
            begin_matrix(list, &v, *line == '%');
        else if (v.reading && *line)
            TRY(take_line(in, list, &v, line));
    }
    if (list->symmetry != GENERAL && list->planes == 2)
        return INPUT_FAIL(in, "one triangle of a complex matrix may be symmetric or Hermitian, "
                              "which is ambiguous; convert it to AIJ");
    return choice_settle(&v.choice, in, list);
}
