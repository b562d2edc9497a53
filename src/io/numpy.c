/* NumPy's .npy arrays, and the .npz archives of them that scipy.sparse.save_npz writes. */
#include "io/formats.h"

typedef struct {
    char kind; /* NumPy's letter */
    int size;  /* bytes per item */
    bool big_endian, column_major;
    int dimensions;
    int64_t shape[3], count;
    char *data;
} array;

/* What follows a key in the header's dictionary. */
static const char *after(const char *header, const char *key) {
    const char *at = strstr(header, key);
    return at ? at + strlen(key) + strspn(at + strlen(key), "'\": (") : "";
}

static rfks_status parse_header(input *in, const char *header, array *a) {
    const char *type = after(header, "descr"), *shape = after(header, "shape");
    if (!*type || !strchr("<>|=", *type) || !type[1] || !*shape)
        return INPUT_FAIL(in, "the NumPy header is damaged, or describes records");
    a->big_endian = *type == '>';
    a->kind = type[1];
    long size = strtol(type + 2, NULL, 10);
    a->size = size < 1 || size > 64 ? 0 : (int)size * (a->kind == 'U' ? 4 : 1);
    a->column_major = *after(header, "fortran_order") == 'T';
    int part = a->kind == 'c' ? a->size / 2 : a->size;
    if (a->size == 0 || !strchr("biufcSU", a->kind) || (strchr("biu", a->kind) && part > 8) ||
        (strchr("fc", a->kind) && part != 4 && part != 8))
        return INPUT_FAIL(in, "the NumPy type '%.4s' is not supported", type);
    double count = 1, extent, box = 1;
    for (; scan_number(&shape, &extent); shape += strspn(shape, "L, ")) {
        if (a->dimensions == COUNT(a->shape) || to_index(extent) < 0)
            return INPUT_FAIL(in, "the NumPy array has a bad shape, or too many dimensions");
        a->shape[a->dimensions++] = to_index(extent);
        count *= extent;
        box *= fmax(extent, 1);
    }
    if (exceeds_memory(box * a->size))
        return INPUT_FAIL(in, "an array of %.0f items is too large for the memory", box);
    a->count = (int64_t)count;
    return RFKS_OK;
}

static rfks_status read_array(input *in, array *a) {
    char start[12], header[4096] = "";
    free(a->data);
    *a = (array){0};
    TRY(input_read(in, start, 8));
    int width = start[6] == 1 ? 2 : 4;
    TRY(input_read(in, start + 8, (size_t)width));
    uint64_t length = load_bytes(start + 8, width, false);
    if (memcmp(start, "\x93NUMPY", 6) != 0 || length >= sizeof header)
        return INPUT_FAIL(in, "the NumPy header is damaged");
    TRY(input_read(in, header, length));
    TRY(parse_header(in, header, a));
    return input_read_array(in, a->count * a->size, &a->data);
}

static cplx item(const array *a, int64_t i) {
    const char *at = a->data + i * a->size;
    if (a->kind == 'S' || a->kind == 'U')
        return NAN;
    if (a->kind != 'c')
        return load_number(at, a->kind, a->size, a->big_endian);
    return CMPLX(load_number(at, 'f', a->size / 2, a->big_endian),
                 load_number(at + a->size / 2, 'f', a->size / 2, a->big_endian));
}

static int64_t index_item(const array *a, int64_t i) {
    return i >= 0 && i < a->count ? to_index(creal(item(a, i))) : -1;
}

/* Item (i, j, k) of an array with up to three dimensions, in either order. */
static cplx item_at(const array *a, int64_t i, int64_t j, int64_t k) {
    int64_t second = a->dimensions > 1 ? a->shape[1] : 1,
            third = a->dimensions > 2 ? a->shape[2] : 1;
    return item(a, a->column_major ? (k * second + j) * a->shape[0] + i
                                   : (i * second + j) * third + k);
}

static rfks_status add_dense(input *in, entry_list *list, const array *a) {
    if (a->dimensions < 1 || a->dimensions > 2)
        return INPUT_FAIL(in, "the array has %d dimensions, not 2", a->dimensions);
    TRY(entries_begin(list, in, (double)a->shape[0], a->dimensions == 2 ? (double)a->shape[1] : 1,
                      (double)a->count, a->kind == 'c' ? 2 : 1));
    for (int64_t i = 0; i < list->rows; i++)
        for (int64_t j = 0; j < list->columns; j++)
            if (item_at(a, i, j, 0) != 0)
                TRY(entries_add(list, in, i, j, item_at(a, i, j, 0)));
    return RFKS_OK;
}

rfks_status read_npy(input *in, entry_list *list) {
    array a = {0};
    rfks_status status = read_array(in, &a);
    if (status == RFKS_OK)
        status = add_dense(in, list, &a);
    free(a.data);
    return status;
}

enum { FORMAT, SHAPE, DATA, INDICES, INDPTR, ROW, COLUMN, OFFSETS, OTHER, PARTS };

/* CSR and CSC; BSR is CSR whose items are blocks. */
static rfks_status add_compressed(input *in, entry_list *list, const array *part, bool by_column) {
    const array *data = &part[DATA];
    int64_t height = data->dimensions == 3 ? data->shape[1] : 1;
    int64_t width = data->dimensions == 3 ? data->shape[2] : 1;
    if (height * width == 0 ||
        (part[INDPTR].count - 1) * height != (by_column ? list->columns : list->rows))
        return INPUT_FAIL(in, "indptr does not fit the shape");
    for (int64_t i = 0; i + 1 < part[INDPTR].count; i++) {
        int64_t first = index_item(&part[INDPTR], i), last = index_item(&part[INDPTR], i + 1);
        if (first < 0 || last < first || last > data->shape[0])
            return INPUT_FAIL(in, "indptr[%lld] is out of order or out of range", (long long)i + 1);
        for (int64_t p = first; p < last; p++)
            for (int64_t e = 0; e < height * width; e++) {
                int64_t major = i * height + e / width;
                int64_t minor = MIN(index_item(&part[INDICES], p), INT32_MAX) * width + e % width;
                TRY(entries_add(list, in, by_column ? minor : major, by_column ? major : minor,
                                item_at(data, p, e / width, e % width)));
            }
    }
    return RFKS_OK;
}

static rfks_status add_diagonals(input *in, entry_list *list, const array *part) {
    const array *data = &part[DATA];
    if (data->dimensions != 2 || data->shape[0] != part[OFFSETS].count)
        return INPUT_FAIL(in, "the offsets do not fit the data");
    for (int64_t d = 0; d < data->shape[0]; d++)
        for (int64_t j = 0; j < MIN(data->shape[1], list->columns); j++) {
            int64_t i = to_index((double)j - creal(item(&part[OFFSETS], d)));
            if (i >= 0 && i < list->rows && item_at(data, d, j, 0) != 0)
                TRY(entries_add(list, in, i, j, item_at(data, d, j, 0)));
        }
    return RFKS_OK;
}

static rfks_status add_sparse(input *in, entry_list *list, const array *part) {
    char format[4] = "";
    for (int i = 0, length = 0; part[FORMAT].count && i < part[FORMAT].size && length < 3; i++)
        if (part[FORMAT].data[i])
            format[length++] = part[FORMAT].data[i];
    if (part[SHAPE].count != 2 || part[DATA].dimensions == 0)
        return INPUT_FAIL(in, "the archive lacks the shape or the data of a sparse matrix");
    TRY(entries_begin(list, in, (double)index_item(&part[SHAPE], 0),
                      (double)index_item(&part[SHAPE], 1), (double)part[DATA].count,
                      part[DATA].kind == 'c' ? 2 : 1));
    if (!strcmp(format, "csr") || !strcmp(format, "csc") || !strcmp(format, "bsr"))
        return add_compressed(in, list, part, format[2] == 'c');
    if (!strcmp(format, "dia"))
        return add_diagonals(in, list, part);
    if (strcmp(format, "coo") != 0)
        return INPUT_FAIL(in,
                          "the sparse format '%s' is not csr, csc, bsr, coo or dia; write the "
                          "file with scipy.sparse.save_npz",
                          format);
    for (int64_t p = 0; p < part[DATA].count; p++)
        TRY(entries_add(list, in, index_item(&part[ROW], p), index_item(&part[COLUMN], p),
                        item(&part[DATA], p)));
    return RFKS_OK;
}

rfks_status read_npz(input *in, entry_list *list) {
    static const char *const names[OTHER] = {"format.npy", "shape.npy", "data.npy", "indices.npy",
                                             "indptr.npy", "row.npy",   "col.npy",  "offsets.npy"};
    rfks_status status = RFKS_OK;
    array part[PARTS] = {0};
    char wanted[256], seen[256] = "";
    snprintf(wanted, sizeof wanted, "%s.npy", list->variable ? list->variable : "");
    int arrays = 0, last = OTHER;
    for (bool more = true; more;) {
        int p = 0;
        while (p < OTHER && strcmp(in->member, names[p]) != 0)
            p++;
        snprintf(seen + strlen(seen), sizeof seen - strlen(seen), " %s", in->member);
        if (!list->variable || !strcmp(in->member, wanted)) {
            TRY_OR_CLEAN(read_array(in, &part[last = p]));
            arrays++;
        }
        TRY_OR_CLEAN(input_next_member(in, &more));
    }
    if (arrays == 1)
        status = add_dense(in, list, &part[last]);
    else if (part[SHAPE].data)
        status = add_sparse(in, list, part);
    else
        status = INPUT_FAIL(in, "choose one array with --variable; there are:%s", seen);
done:
    for (int p = 0; p < PARTS; p++)
        free(part[p].data);
    return status;
}
