/* MATLAB files of every version, through matio. */
#include <errno.h>
#include <matio.h>
#include <pthread.h>
#include <unistd.h>

#include "io/formats.h"
#include "io/output.h"

/* Neither matio nor HDF5 is safe in threads, and matio reports through a global function. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char complaint[200];

static void record_complaint(int level, char *message) {
    if (level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL))
        snprintf(complaint, sizeof complaint, "%s", message);
}

static void enter_matio(void) {
    pthread_mutex_lock(&lock);
    complaint[0] = 0;
    Mat_LogInitFunc("rfks", record_complaint);
}

/* The matrix itself, or the field A of a SuiteSparse Problem; NULL for anything else. */
static matvar_t *numeric_part(matvar_t *v) {
    if (v && v->class_type == MAT_C_STRUCT && v->rank == 2 && v->dims[0] * v->dims[1] == 1)
        v = Mat_VarGetStructFieldByName(v, "A", 0);
    return v && v->rank == 2 && v->class_type >= MAT_C_SPARSE && v->class_type <= MAT_C_UINT64
               ? v
               : NULL;
}

/* Without a name, the variable that fits best must be the only one that fits as well. */
static int fitness(const matvar_t *v, const char *name, const entry_list *list) {
    if (!v || (list->variable && strcmp(list->variable, name) != 0))
        return 0;
    if (!list->square)
        return strcmp(name, "vectors") == 0 ? 3 : v->dims[0] > 1 ? 2 : 1;
    return v->dims[0] == v->dims[1] && v->dims[0] > 1 ? 2 : 1;
}

static rfks_status choose_variable(input *in, mat_t *file, entry_list *list, char *name,
                                   size_t size) {
    char names[256] = "";
    int best = 0, ties = 0;
    double rows = 0, columns = 0, count = 0;
    for (matvar_t *top; (top = Mat_VarReadNextInfo(file)); Mat_VarFree(top)) {
        const matvar_t *v = top->name ? numeric_part(top) : NULL;
        int fit = fitness(v, top->name, list);
        if (v)
            snprintf(names + strlen(names), sizeof names - strlen(names), " %s (%zu x %zu)",
                     top->name, v->dims[0], v->dims[1]);
        ties = fit > best ? 0 : ties + (fit == best);
        if (v && fit > best) {
            best = fit;
            snprintf(name, size, "%s", top->name);
            rows = (double)v->dims[0];
            columns = (double)v->dims[1];
            count = v->class_type == MAT_C_SPARSE ? 0 : rows * columns;
        }
    }
    if (best == 0 && !names[0])
        return INPUT_FAIL(in, "no numeric matrix was found%s%s", complaint[0] ? ": " : "",
                          complaint);
    if (best == 0)
        return INPUT_FAIL(in, "no matrix is named '%s'; there are:%s", list->variable, names);
    if (ties > 0)
        return INPUT_FAIL(in, "several matrices; choose one with --variable:%s", names);
    return entries_begin(list, in, rows, columns, count, 1);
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

static rfks_status read_file(input *in, const char *path, entry_list *list) {
    char name[128];
    enter_matio();
    mat_t *file = Mat_Open(path, MAT_ACC_RDONLY);
    rfks_status status = file ? choose_variable(in, file, list, name, sizeof name)
                              : INPUT_FAIL(in, "the MATLAB file is damaged or truncated");
    if (status == RFKS_OK) {
        complaint[0] = 0; /* about other variables */
        matvar_t *top = Mat_VarRead(file, name);
        status = add_variable(in, list, numeric_part(top));
        Mat_VarFree(top);
    }
    if (file)
        Mat_Close(file);
    pthread_mutex_unlock(&lock);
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
    mat_t *file = Mat_CreateVer(path, NULL, 16 * count < INT32_MAX ? MAT_FT_MAT5 : MAT_FT_MAT73);
    matvar_t *v =
        Mat_VarCreate("vectors", MAT_C_DOUBLE, MAT_T_DOUBLE, 2, dims, real ? (void *)parts : &split,
                      MAT_F_DONT_COPY_DATA | (real ? 0 : MAT_F_COMPLEX));
    bool written = file && v && Mat_VarWrite(file, v, MAT_COMPRESSION_NONE) == 0;
    written &= file && Mat_Close(file) == 0;
    Mat_VarFree(v);
    pthread_mutex_unlock(&lock);
    free(parts);
    /* matio overlooks a full disk. */
    if (!written || (out->temporary[0] &&
                     lseek(fileno(out->file), 0, SEEK_END) < 128 + count * (real ? 8 : 16)))
        return FAIL(out->error, RFKS_ERROR_WRITE, "cannot write %s", out->path);
    return RFKS_OK;
}
