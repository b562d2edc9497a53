/* PETSc's binary matrices: big-endian, a class number, the sizes, the row lengths, the columns and
 * the values. The file does not record its scalar type, which has to be told from where it ends. */
#include "io/formats.h"

enum { MAT_CLASS = 1211216, LAST_CLASS = 1211230 };

typedef struct {
    int size, planes;
} scalar_type;

static int64_t integer(const char *bytes, int64_t i, int width) {
    return (int64_t)fmin(load_number(bytes + i * width, 'i', width, true), 9e18);
}

/* The values end at the end of the file, or where another object begins. */
static bool ends_at(const char *data, int64_t length, int64_t at, int width) {
    return at == length || (at + width <= length && integer(data + at, 0, width) >= MAT_CLASS - 5 &&
                            integer(data + at, 0, width) <= LAST_CLASS);
}

/* Eight bytes are a double, or two floats. A float's bits in the upper half of a double give an
 * exponent eight times its own, and the lower halves of doubles are seldom tame floats. */
static bool might_be_float_pairs(const char *data, int64_t count) {
    bool tame_floats = true, wild_double = false;
    for (int64_t i = 0; i < count; i++) {
        double size = fabs(load_number(data + 8 * i, 'f', 8, true));
        double im = fabs(load_number(data + 8 * i + 4, 'f', 4, true));
        tame_floats &= im == 0 || (im > 1e-12 && im < 1e12);
        wild_double |= im != 0 && !(size > 1e-12 && size < 1e12);
    }
    return tame_floats && wild_double && count >= 8;
}

static rfks_status read_values(input *in, int64_t count, int width, char **data,
                               scalar_type *type) {
    static const scalar_type types[] = {{4, 1}, {8, 1}, {8, 2}};
    int64_t length = 0, capacity = 0;
    TRY(grow(data, &capacity, 1, 1, in->error));
    while (length <= 16 * count + width) {
        TRY(input_peek(in, 1));
        int64_t part = (int64_t)(in->end - in->at);
        if (part == 0)
            break;
        TRY(grow(data, &capacity, length + part, 1, in->error));
        TRY(input_read(in, *data + length, (size_t)part));
        length += part;
    }
    for (int t = 0; t < COUNT(types); t++) {
        *type = types[t];
        if (!ends_at(*data, length, count * type->size * type->planes, width))
            continue;
        if (t == 1 && might_be_float_pairs(*data, count))
            return INPUT_FAIL(in, "the values may be real doubles or complex floats; save the "
                                  "matrix in double precision or in another format");
        return RFKS_OK;
    }
    return INPUT_FAIL(in, "the file is truncated or damaged: %lld bytes are not %lld values",
                      (long long)length, (long long)count);
}

rfks_status read_petsc(input *in, entry_list *list) {
    rfks_status status;
    char header[32], *lengths = NULL, *columns = NULL, *values = NULL;
    scalar_type type;
    int width = load_bytes(in->buffer + in->at, 4, true) == 0 ? 8 : 4;
    TRY(input_read(in, header, 4 * (size_t)width));
    if (integer(header, 0, width) != MAT_CLASS)
        return INPUT_FAIL(in, "this PETSc file does not begin with a matrix");
    bool dense = integer(header, 3, width) == -1;
    double rows = (double)integer(header, 1, width),
           width_of_rows = (double)integer(header, 2, width);
    double claimed = dense ? rows * width_of_rows : (double)integer(header, 3, width);
    TRY(entries_begin(list, in, rows, width_of_rows, claimed, 1));
    int64_t count = (int64_t)claimed, p = 0;
    TRY_OR_CLEAN(input_read_array(in, dense ? 0 : list->rows * width, &lengths));
    TRY_OR_CLEAN(input_read_array(in, dense ? 0 : count * width, &columns));
    TRY_OR_CLEAN(read_values(in, count, width, &values, &type));
    list->planes = type.planes;
    for (int64_t i = 0; i < list->rows; i++) {
        int64_t length = dense ? list->columns : integer(lengths, i, width);
        if (length < 0 || length > count - p || (i == list->rows - 1 && p + length != count))
            TRY_OR_CLEAN(INPUT_FAIL(in, "the row lengths do not add up to %lld", (long long)count));
        for (int64_t j = 0; j < length; j++, p++) {
            const char *at = values + p * type.size * type.planes;
            cplx value = CMPLX(load_number(at, 'f', type.size, true),
                               type.planes == 2 ? load_number(at + 8, 'f', 8, true) : 0);
            TRY_OR_CLEAN(entries_add(list, in, i, dense ? j : integer(columns, p, width), value));
        }
    }
done:
    free(lengths);
    free(columns);
    free(values);
    return status;
}
