/* MATLAB's version 4: for each variable five integers, a name and the values by columns. A sparse
 * matrix is a table of rows, columns and values, whose last line holds its size. */
#include "io/choice.h"

enum { FULL, TEXT, SPARSE };

typedef struct {
    bool big;
    int form, size, planes;
    char kind, name[NAME_LIMIT];
    int64_t rows, columns;
    char *data;
} variable;

static rfks_status read_variable(input *in, variable *v) {
    static const char kinds[] = "ffiiuu", sizes[] = {8, 4, 4, 2, 2, 1};
    char header[20];
    TRY(input_read(in, header, sizeof header));
    v->big = load_bytes(header, 4, false) >= 1000;
    uint64_t type = load_bytes(header, 4, v->big), length = load_bytes(header + 16, 4, v->big);
    v->rows = (int64_t)load_bytes(header + 4, 4, v->big);
    v->columns = (int64_t)load_bytes(header + 8, 4, v->big);
    v->planes = load_bytes(header + 12, 4, v->big) ? 2 : 1;
    v->form = (int)(type % 10);
    if (type / 100 != (v->big ? 10 : 0) || type % 100 >= 60 || v->form > SPARSE ||
        length >= NAME_LIMIT)
        return INPUT_FAIL(in, "the MATLAB file is damaged: a variable has no valid header");
    v->kind = kinds[type % 100 / 10];
    v->size = (unsigned char)sizes[type % 100 / 10];
    double bytes = (double)v->rows * (double)v->columns * v->size * v->planes;
    if (exceeds_memory(bytes))
        return INPUT_FAIL(in, "%lld x %lld is too large for the memory", (long long)v->rows,
                          (long long)v->columns);
    TRY(input_read(in, v->name, length));
    v->name[length] = 0;
    return input_read_array(in, (int64_t)bytes, &v->data);
}

/* Columns past the last are the imaginary parts. */
static double at(const variable *v, int64_t row, int64_t column) {
    return load_number(v->data + (column * v->rows + row) * v->size, v->kind, v->size, v->big);
}

static rfks_status add_variable(input *in, entry_list *list, const variable *v, double rows,
                                double columns) {
    bool sparse = v->form == SPARSE;
    int planes = sparse ? (int)v->columns - 2 : v->planes;
    TRY(entries_begin(list, in, rows, columns, sparse ? (double)v->rows : rows * columns, planes));
    for (int64_t p = 0; sparse && p < v->rows - 1; p++)
        TRY(entries_add(list, in, to_index(at(v, p, 0)) - 1, to_index(at(v, p, 1)) - 1,
                        CMPLX(at(v, p, 2), planes == 2 ? at(v, p, 3) : 0)));
    for (int64_t j = 0; !sparse && j < v->columns; j++)
        for (int64_t i = 0; i < v->rows; i++) {
            cplx value = CMPLX(at(v, i, j), planes == 2 ? at(v, i, v->columns + j) : 0);
            if (value != 0)
                TRY(entries_add(list, in, i, j, value));
        }
    return RFKS_OK;
}

static rfks_status consider(input *in, entry_list *list, choice *c, const variable *v) {
    bool sparse = v->form == SPARSE;
    if (v->form == TEXT || v->rows == 0 || v->columns == 0)
        return RFKS_OK;
    if (sparse && v->columns != 3 && v->columns != 4)
        return INPUT_FAIL(in, "the sparse matrix %s is damaged", v->name);
    double rows = sparse ? at(v, v->rows - 1, 0) : (double)v->rows;
    double columns = sparse ? at(v, v->rows - 1, 1) : (double)v->columns;
    if (to_index(rows) < 1 || to_index(columns) < 1 ||
        !choice_offer(c, list, v->name, rows, columns))
        return RFKS_OK;
    return add_variable(in, list, v, rows, columns);
}

rfks_status read_matlab4(input *in, entry_list *list) {
    choice c = {0};
    for (;;) {
        TRY(input_peek(in, 1));
        if (in->at == in->end)
            return choice_settle(&c, in, list);
        variable v = {0};
        rfks_status status = read_variable(in, &v);
        if (status == RFKS_OK)
            status = consider(in, list, &c, &v);
        free(v.data);
        TRY(status);
    }
}
