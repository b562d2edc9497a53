/* PETSc's binary files: big-endian objects, one after another. A matrix is a class number, the
 * sizes, the row lengths, the columns and the values. */
#include "io/choice.h"
#include "io/petsc_scalars.h"

enum { VEC_CLASS = 1211214, MAT_CLASS = 1211216, IS_CLASS = 1211218 };
enum { FIRST_CLASS = 1211211, LAST_CLASS = 1211230, LARGEST_SCALAR = 32 };

typedef struct {
    char *data;
    int64_t length;
    int width; /* of an integer */
} file;

typedef struct {
    int64_t kind, rows, columns, count;
    bool dense;
    const char *lengths, *indices, *values;
} object;

static int64_t integer(const file *f, const char *bytes, int64_t i) {
    return (int64_t)fmax(fmin(load_number(bytes + i * f->width, 'i', f->width, true), 9e18), -2);
}

/* The object at *at, if its scalars have this many bytes; false if it does not fit. One of an
 * unknown class is taken to fill the rest of the file. */
static bool read_object(const file *f, int64_t *at, int bytes, object *o) {
    const char *start = f->data + *at;
    int64_t left = f->length - *at;
    *o = (object){.kind = left >= f->width ? integer(f, start, 0) : 0};
    int header = o->kind == MAT_CLASS ? 4 : 2;
    if (o->kind != MAT_CLASS && o->kind != VEC_CLASS && o->kind != IS_CLASS) {
        *at = f->length;
        return o->kind >= FIRST_CLASS && o->kind <= LAST_CLASS;
    }
    if (left < (int64_t)header * f->width)
        return false;
    o->rows = integer(f, start, 1);
    o->columns = o->kind == MAT_CLASS ? integer(f, start, 2) : 1;
    o->dense = o->kind != MAT_CLASS || integer(f, start, 3) == -1;
    double count = o->dense ? (double)o->rows * (double)o->columns : (double)integer(f, start, 3);
    double integers = header + (o->dense ? 0 : (double)o->rows + count);
    double size = integers * f->width + count * (o->kind == IS_CLASS ? f->width : bytes);
    if (o->rows < 0 || o->columns < 0 || count < 0 || size > (double)left)
        return false;
    o->count = (int64_t)count;
    o->lengths = start + (int64_t)header * f->width;
    o->indices = o->dense ? NULL : o->lengths + o->rows * f->width;
    o->values = start + (int64_t)integers * f->width;
    *at += (int64_t)size;
    return true;
}

static bool is_boundary(const file *f, int64_t at) {
    int64_t kind = f->length - at >= f->width ? integer(f, f->data + at, 0) : 0;
    return at == f->length || (kind >= FIRST_CLASS && kind <= LAST_CLASS);
}

/* A complex file may hold real vectors too. Another viewer's data may follow a vector's number. */
static bool next_object(const file *f, int64_t *at, int bytes, object *o) {
    int64_t start = *at;
    bool fits = read_object(f, at, bytes, o);
    if (start == 0 || (o->kind != VEC_CLASS && o->kind != IS_CLASS) ||
        (fits && is_boundary(f, *at)))
        return fits;
    *at = start;
    if (!read_object(f, at, bytes / 2, o) || !is_boundary(f, *at))
        *at = f->length;
    return true;
}

static bool objects_fill(const file *f, int bytes) {
    object o;
    for (int64_t at = 0; at < f->length;)
        if (!next_object(f, &at, bytes, &o))
            return false;
    return true;
}

static rfks_status find_scalar_bytes(input *in, const file *f, const scalar_type *named,
                                     int *bytes) {
    for (*bytes = 4; *bytes <= LARGEST_SCALAR; *bytes *= 2)
        if ((!named || *bytes == named->size * named->planes) && objects_fill(f, *bytes))
            return RFKS_OK;
    return INPUT_FAIL(in, "the file is truncated or damaged: its length fits %s%s",
                      named ? "no values of type " : "no scalar type", named ? named->name : "");
}

static rfks_status add_matrix(input *in, entry_list *list, const file *f, const object *m,
                              const scalar_type *type) {
    TRY(entries_begin(list, in, (double)m->rows, (double)m->columns, (double)m->count,
                      type->planes));
    for (int64_t i = 0, p = 0; i < m->rows; i++) {
        int64_t length = m->dense ? m->columns : integer(f, m->lengths, i);
        if (length < 0 || length > m->count - p || (i == m->rows - 1 && p + length != m->count))
            return INPUT_FAIL(in, "the row lengths do not add up to %lld", (long long)m->count);
        for (int64_t j = 0; j < length; j++, p++) {
            const char *at = m->values + p * type->size * type->planes;
            cplx value =
                CMPLX(load_number(at, 'f', type->size, true),
                      type->planes == 2 ? load_number(at + type->size, 'f', type->size, true) : 0);
            TRY(entries_add(list, in, i, m->dense ? j : integer(f, m->indices, p), value));
        }
    }
    return RFKS_OK;
}

static rfks_status read_file(input *in, entry_list *list, const file *f) {
    const scalar_type *type = scalar_named(list->reading), *rival = NULL;
    choice c = {0};
    object o, chosen = {0};
    int bytes, matrices = 0;
    if (integer(f, f->data, 0) == MAT_CLASS && f->length >= 4L * f->width) /* an absurd size */
        TRY(entries_begin(&(entry_list){0}, in, (double)integer(f, f->data, 1),
                          (double)integer(f, f->data, 2), fmax((double)integer(f, f->data, 3), 0),
                          1));
    TRY(find_scalar_bytes(in, f, type, &bytes));
    for (int64_t at = 0; at < f->length && next_object(f, &at, bytes, &o);) {
        char name[16];
        snprintf(name, sizeof name, "%d", matrices += o.kind == MAT_CLASS);
        if (o.kind == MAT_CLASS && choice_offer(&c, list, name, (double)o.rows, (double)o.columns))
            chosen = o;
    }
    TRY(choice_settle(&c, in, list));
    type = type ? type : scalar_of(chosen.values, chosen.count, bytes, &rival);
    if (rival)
        return INPUT_FAIL(
            in,
            "PETSc does not record its scalar type, and these values may be %s or %s; "
            "name it with --read-as",
            type->name, rival->name);
    return add_matrix(in, list, f, &chosen, type);
}

rfks_status read_petsc(input *in, entry_list *list) {
    file f = {.width = load_bytes(in->buffer + in->at, 4, true) == 0 ? 8 : 4};
    rfks_status status = input_read_rest(in, &f.data, &f.length);
    if (status == RFKS_OK)
        status = read_file(in, list, &f);
    free(f.data);
    return status;
}
