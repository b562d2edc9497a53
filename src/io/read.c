/* The public readers. */
#include "gallery/gallery.h"
#include "io/formats.h"
#include "io/source.h"
#include "rfks/io.h"

static rfks_status read_source(const char *source, entry_list *list, rfks_error *error) {
    char file[PATH_MAX];
    const char *name = split_source(source, file);
    if (name && list->variable && strcmp(name, list->variable) != 0)
        return FAIL(
            error, RFKS_ERROR_INPUT,
            "%s is named twice: as '%s' after the colon, and as '%s' by --variable; give one", file,
            name, list->variable);
    list->variable = name ? name : list->variable;
    return read_entries(name ? file : source, list, error);
}

rfks_status rfks_read_matrix(const char *source, const char *variable, rfks_matrix **matrix,
                             rfks_error *error) {
    return rfks_read_matrix_as(source, variable, NULL, matrix, error);
}

rfks_status rfks_read_matrix_as(const char *source, const char *variable, const char *reading,
                                rfks_matrix **matrix, rfks_error *error) {
    if (matrix)
        *matrix = NULL;
    if (!source || !matrix)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the source and the place for the matrix must not be NULL");
    rfks_status status;
    entry_list list = {.square = true, .variable = variable, .reading = reading};
    rfks_matrix *m;
    TRY(ALLOCATE(m, 1, error));
    if (!strncmp(source, "gallery:", 8)) {
        TRY_OR_CLEAN(gallery_build(source + 8, &m->stored, error));
    } else {
        TRY_OR_CLEAN(read_source(source, &list, error));
        TRY_OR_CLEAN(entries_to_csr(&list, &m->stored, error));
    }
    for (int64_t p = 0; p < csr_entries(&m->stored) * m->stored.planes; p++)
        if (!isfinite(m->stored.values[p]))
            TRY_OR_CLEAN(
                FAIL(error, RFKS_ERROR_INPUT, "%s: an entry overflows to NaN or Inf", source));
    m->remarks = list.remarks;
    *matrix = m;
    m = NULL;
done:
    entries_free(&list);
    rfks_matrix_destroy(m);
    return status;
}

rfks_status rfks_read_start(const char *path, rfks_options *options, rfks_error *error) {
    if (!path || !options)
        return FAIL(error, RFKS_ERROR_INPUT, "the path and the options must not be NULL");
    rfks_status status;
    entry_list list = {0};
    cplx *vectors = NULL;
    TRY_OR_CLEAN(read_source(path, &list, error));
    if (exceeds_memory(32.0 * (double)list.rows * (double)list.columns))
        TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_INPUT,
                          "%s: %lld start vectors are too many for the memory", path,
                          (long long)list.columns));
    TRY_OR_CLEAN(ALLOCATE(vectors, list.rows * list.columns, error));
    for (int64_t p = 0; p < list.count; p++)
        vectors[list.positions[p].column * list.rows + list.positions[p].row] +=
            scalar_get(list.values, list.planes, p);
    bool row_vector = list.rows == 1;
    status = rfks_options_set_start(options, row_vector ? list.columns : list.rows,
                                    row_vector ? 1 : list.columns, vectors, RFKS_COMPLEX, error);
done:
    entries_free(&list);
    free(vectors);
    return status;
}
