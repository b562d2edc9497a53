/* MATLAB files from version 5 on, through matio. */
#include <errno.h>
#include <matio.h>
#include <unistd.h>

#include "base/lock.h"
#include "io/choice.h"
#include "io/matlab_checks.h"
#include "io/write.h"

/* Neither matio nor HDF5 is safe in threads, and matio reports through a global function. */
FORK_SAFE_LOCK()

static char complaint[200];

static void record_complaint(int level, char *message) {
    if (level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL))
        snprintf(complaint, sizeof complaint, "%.*s", (int)strcspn(message, "\n"), message);
}

static void enter_matio(void) {
    take_lock();
    complaint[0] = 0;
    Mat_LogInitFunc("rfks", record_complaint);
}

enum { DEEPEST = 6 }; /* structs within structs */

static bool is_numeric(const matvar_t *v) {
    return v && v->rank == 2 && v->class_type >= MAT_C_SPARSE && v->class_type <= MAT_C_UINT64;
}

static bool is_struct(const matvar_t *v) {
    return v && v->class_type == MAT_C_STRUCT && v->rank == 2 && v->dims[0] * v->dims[1] == 1;
}

typedef struct {
    choice choice;
    bool dense; /* the best so far is */
} contents;

static void offer(contents *c, entry_list *list, matvar_t *v, const char *name, int depth) {
    if (is_numeric(v) && v->dims[0] * v->dims[1] > 0 &&
        choice_offer(&c->choice, list, name, (double)v->dims[0], (double)v->dims[1]))
        c->dense = v->class_type != MAT_C_SPARSE;
    char *const *fields = is_struct(v) && depth < DEEPEST ? Mat_VarGetStructFieldnames(v) : NULL;
    for (unsigned f = 0; fields && v->data && f < Mat_VarGetNumberOfFields(v); f++) {
        char path[NAME_LIMIT];
        if (fields[f] && snprintf(path, sizeof path, "%s.%s", name, fields[f]) < NAME_LIMIT)
            offer(c, list, Mat_VarGetStructFieldByIndex(v, f, 0), path, depth + 1);
    }
}

/* The dots of `name` are overwritten. *top is to be freed. */
static const matvar_t *read_variable(mat_t *file, char *name, matvar_t **top) {
    matvar_t *v = *top = Mat_VarRead(file, strsep(&name, "."));
    while (name)
        if (!(v = is_struct(v) ? Mat_VarGetStructFieldByName(v, strsep(&name, "."), 0) : NULL))
            return NULL;
    return is_numeric(v) ? v : NULL;
}

static cplx value_at(const matvar_t *v, const void *data, size_t i) {
    enum matio_types t = v->data_type;
    int size = (int)Mat_SizeOf(t);
    char kind =
        (char)(t == MAT_T_DOUBLE || t == MAT_T_SINGLE                                        ? 'f'
               : t == MAT_T_INT8 || t == MAT_T_INT16 || t == MAT_T_INT32 || t == MAT_T_INT64 ? 'i'
                                                                                             : 'u');
    const mat_complex_split_t *parts = data;
    const char *re = v->isComplex ? parts->Re : data, *im = v->isComplex ? parts->Im : NULL;
    bool big = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
    if (!re || size < 1 || size > 8)
        return NAN;
    return CMPLX(load_number(re + i * (size_t)size, kind, size, big),
                 im ? load_number(im + i * (size_t)size, kind, size, big) : 0);
}

static rfks_status add_variable(input *in, entry_list *list, const matvar_t *v) {
    if (!v || !v->data || complaint[0] || (int64_t)v->dims[0] != list->rows ||
        (int64_t)v->dims[1] != list->columns)
        return INPUT_FAIL(in, "the file is damaged or truncated%s%s", complaint[0] ? ": " : "",
                          complaint);
    list->planes = v->isComplex ? 2 : 1;
    if (v->class_type != MAT_C_SPARSE) {
        for (int64_t p = 0; p < list->rows * list->columns; p++)
            if (value_at(v, v->data, (size_t)p) != 0)
                TRY(entries_add(list, in, p % list->rows, p / list->rows,
                                value_at(v, v->data, (size_t)p)));
        return RFKS_OK;
    }
    const mat_sparse_t *s = v->data;
    if (s->njc != list->columns + 1 || !s->jc)
        return INPUT_FAIL(in, "the sparse matrix's column starts are damaged");
    for (int64_t j = 0; j < list->columns; j++)
        for (size_t p = s->jc[j]; p < s->jc[j + 1]; p++) {
            if (p >= s->nir || p >= s->ndata || !s->data || !s->ir)
                return INPUT_FAIL(in, "the sparse matrix is damaged or truncated");
            TRY(entries_add(list, in, s->ir[p], j, value_at(v, s->data, p)));
        }
    return RFKS_OK;
}

static rfks_status read_chosen(input *in, const char *path, mat_t *file, entry_list *list) {
    contents found = {0};
    const candidate *best = &found.choice.best;
    matvar_t *top;
    if (Mat_GetVersion(file) == MAT_FT_MAT73)
        TRY(check_matlab73(in, path));
    for (; (top = Mat_VarReadNextInfo(file)); Mat_VarFree(top))
        if (top->name)
            offer(&found, list, top, top->name, 0);
    if (!best->name[0] && !found.choice.squares[0] && complaint[0])
        return INPUT_FAIL(in, "no numeric matrix was found: %s", complaint);
    TRY(choice_settle(&found.choice, in, list));
    TRY(entries_begin(list, in, best->rows, best->columns,
                      found.dense ? best->rows * best->columns : 0, 1));
    complaint[0] = 0; /* about other variables */
    rfks_status status = add_variable(in, list, read_variable(file, found.choice.best.name, &top));
    Mat_VarFree(top);
    return status;
}

static rfks_status read_file(input *in, const char *path, entry_list *list) {
    TRY(check_matlab5(in, path));
    enter_matio();
    mat_t *file = Mat_Open(path, MAT_ACC_RDONLY);
    rfks_status status = file ? read_chosen(in, path, file, list)
                              : INPUT_FAIL(in, "the MATLAB file is damaged or truncated");
    if (file)
        Mat_Close(file);
    release_lock();
    return status;
}

/* matio needs a file that it can seek in, so a pipe or an archive goes through a temporary one. */
rfks_status read_matlab(input *in, entry_list *list) {
    if (input_is_plain_file(in))
        return read_file(in, in->name, list);
    char path[4096];
    snprintf(path, sizeof path, "%s/rfks-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    int descriptor = mkstemp(path);
    if (descriptor < 0)
        return FAIL(in->error, RFKS_ERROR_WRITE, "cannot create %s: %s", path, strerror(errno));
    rfks_status status;
    while ((status = input_peek(in, 1)) == RFKS_OK && in->at < in->end) {
        ssize_t written = write(descriptor, in->buffer + in->at, in->end - in->at);
        if (written <= 0)
            TRY_OR_CLEAN(
                FAIL(in->error, RFKS_ERROR_WRITE, "cannot write %s: %s", path, strerror(errno)));
        in->at += (size_t)written;
    }
    if (status == RFKS_OK)
        status = read_file(in, path, list);
done:
    close(descriptor);
    unlink(path);
    return status;
}

rfks_status write_matlab(output *out, int64_t rows, int64_t columns, const cplx *values,
                         bool real) {
    double *parts;
    size_t dims[2] = {(size_t)rows, (size_t)columns};
    int64_t count = rows * columns;
    TRY(ALLOCATE(parts, 2 * count, out->error));
    for (int64_t i = 0; i < count; i++) {
        parts[i] = creal(values[i]);
        parts[count + i] = cimag(values[i]);
    }
    mat_complex_split_t split = {parts, parts + count};
    enter_matio();
    const char *path = out->temporary[0] ? out->temporary : out->path;
    enum mat_ft version = 16 * count < INT32_MAX ? MAT_FT_MAT5 : MAT_FT_MAT73;
    mat_t *file = output_name(out) ? Mat_CreateVer(path, NULL, version) : NULL;
    matvar_t *v =
        Mat_VarCreate("vectors", MAT_C_DOUBLE, MAT_T_DOUBLE, 2, dims, real ? (void *)parts : &split,
                      MAT_F_DONT_COPY_DATA | (real ? 0 : MAT_F_COMPLEX));
    bool written = file && v && Mat_VarWrite(file, v, MAT_COMPRESSION_NONE) == 0;
    written &= file && Mat_Close(file) == 0;
    Mat_VarFree(v);
    release_lock();
    free(parts);
    /* matio overlooks a full disk. */
    if (!written || (out->temporary[0] &&
                     lseek(fileno(out->file), 0, SEEK_END) < 128 + count * (real ? 8 : 16)))
        return FAIL(out->error, RFKS_ERROR_WRITE, "cannot write %s", out->path);
    return RFKS_OK;
}
