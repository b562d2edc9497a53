#include <locale.h>
#include <strings.h>

#include "io/write.h"
#include "matrix/csr.h"
#include "rfks/io.h"

/* printf follows the thread's locale, and a file must not. */
static locale_t use_plain_numbers(void) {
    return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}
static void restore_locale(locale_t previous) {
    freelocale(uselocale(previous));
}

static void print_value(FILE *file, cplx value, bool real) {
    if (real)
        fprintf(file, "%.17g\n", creal(value));
    else
        fprintf(file, "%.17g %.17g\n", creal(value), cimag(value));
}

rfks_status rfks_write_matrix(const char *path, const rfks_matrix *matrix, rfks_error *error) {
    if (!path || !matrix || matrix->product)
        return FAIL(error, RFKS_ERROR_INPUT, "writing needs a path and a stored matrix");
    const csr *a = &matrix->stored;
    output out;
    TRY(output_open(&out, path, error));
    locale_t previous = use_plain_numbers();
    fprintf(out.file, "%%%%MatrixMarket matrix coordinate %s general\n%lld %lld %lld\n",
            a->planes == 1 ? "real" : "complex", (long long)a->n, (long long)a->n,
            (long long)csr_entries(a));
    for (int64_t i = 0; i < a->n && !ferror(out.file); i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            fprintf(out.file, "%lld %d ", (long long)i + 1, a->columns[p] + 1);
            print_value(out.file, csr_value(a, p), a->planes == 1);
        }
    restore_locale(previous);
    return output_close(&out, RFKS_OK);
}

static rfks_status write_array(output *out, int64_t rows, int64_t columns, const cplx *values,
                               bool real) {
    locale_t previous = use_plain_numbers();
    fprintf(out->file, "%%%%MatrixMarket matrix array %s general\n%lld %lld\n",
            real ? "real" : "complex", (long long)rows, (long long)columns);
    for (int64_t i = 0; i < rows * columns; i++)
        print_value(out->file, values[i], real);
    restore_locale(previous);
    return RFKS_OK;
}

static rfks_status write_npy(output *out, int64_t rows, int64_t columns, const cplx *values,
                             bool real) {
    char header[118]; /* with the ten bytes before it, a multiple of 64 */
    snprintf(header, sizeof header,
             "{'descr': '%c%s', 'fortran_order': True, 'shape': (%lld, %lld), }",
             __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? '>' : '<', real ? "f8" : "c16",
             (long long)rows, (long long)columns);
    fprintf(out->file, "\x93NUMPY%c%c%c%c%-117s\n", 1, 0, (int)sizeof header, 0, header);
    for (int64_t i = 0; i < rows * columns; i++)
        fwrite(&values[i], real ? 8 : 16, 1, out->file);
    return RFKS_OK;
}

typedef rfks_status vector_writer(output *, int64_t, int64_t, const cplx *, bool);

static vector_writer *find_writer(const char *path, rfks_error *error) {
    const char *dot = strrchr(path, '.') ? strrchr(path, '.') : "";
    error_format(error, "%s: the extension must be .mtx, .npy or .mat", path);
    return !strcasecmp(dot, ".mtx")   ? write_array
           : !strcasecmp(dot, ".npy") ? write_npy
           : !strcasecmp(dot, ".mat") ? write_matlab
                                      : NULL;
}

rfks_status check_vector_extension(const char *path, rfks_error *error) {
    return find_writer(path, error) ? RFKS_OK : RFKS_ERROR_INPUT;
}

rfks_status rfks_write_vectors(const char *path, const rfks_result *result, rfks_side side,
                               rfks_error *error) {
    if (!path || !result)
        return FAIL(error, RFKS_ERROR_INPUT, "the path and the result must not be NULL");
    TRY(check_vector_extension(path, error));
    rfks_status status;
    int64_t rows = (int64_t)rfks_result_number(result, "rows"), columns = rfks_result_count(result);
    cplx *values;
    output out;
    TRY(ALLOCATE(values, rows * columns, error));
    TRY_OR_CLEAN(rfks_result_vectors(result, side, RFKS_HOST, values, error));
    bool real = true;
    for (int64_t i = 0; i < rows * columns; i++)
        real &= cimag(values[i]) == 0;
    TRY_OR_CLEAN(output_open(&out, path, error));
    status = output_close(&out, find_writer(path, NULL)(&out, rows, columns, values, real));
done:
    free(values);
    return status;
}
