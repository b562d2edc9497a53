/* The public constructors: everything from the caller is checked here, once. */
#include "backend/backend.h"

enum { ENTRIES_FOR_TEAM = 1 << 20 }; /* fewer are checked in the time that threads take to start */

static int64_t index_at(const void *array, rfks_index index, int64_t i) {
    return index == RFKS_INT64 ? ((const int64_t *)array)[i] : ((const int32_t *)array)[i];
}

static rfks_status check_offsets(int64_t n, const void *offsets, rfks_index index,
                                 rfks_error *error) {
    for (int64_t i = 0, last = 0; i <= n; last = index_at(offsets, index, i++))
        if (i == 0 ? index_at(offsets, index, 0) != 0 : index_at(offsets, index, i) < last)
            return FAIL(error, RFKS_ERROR_INPUT,
                        "offsets must start at 0 and never fall, but offsets[%lld] is %lld",
                        (long long)i, (long long)index_at(offsets, index, i));
    return RFKS_OK;
}

typedef struct {
    csr *a;
    const void *columns;
    const double *values; /* they may be in place already */
    rfks_index index;
    int64_t faults[MOST_ROW_PARTS]; /* the first bad row of each part, plus one */
} intake;

static rfks_status take_row(const intake *in, int64_t i, rfks_error *error) {
    csr *a = in->a;
    for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
        int64_t j = index_at(in->columns, in->index, p);
        cplx value = scalar_get(in->values, a->planes, p);
        if (j < 0 || j >= a->n)
            return FAIL(error, RFKS_ERROR_INPUT,
                        "column index %lld in row %lld is out of range for %lld columns",
                        (long long)j, (long long)i, (long long)a->n);
        if (!isfinite(creal(value)) || !isfinite(cimag(value)))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "the entry at row %lld, column %lld (from 0) is NaN or Inf", (long long)i,
                        (long long)j);
        a->columns[p] = (int32_t)j;
        scalar_set(a->values, a->planes, p, value);
    }
    return RFKS_OK;
}

static void take_rows(void *context, int part, int64_t first, int64_t last) {
    intake *in = context;
    for (int64_t i = first; i < last && !in->faults[part]; i++)
        if (take_row(in, i, NULL) != RFKS_OK)
            in->faults[part] = i + 1;
}

/* A large matrix has a team for this, which ends with it. */
static rfks_status take_entries(intake *in, const void *offsets, rfks_error *error) {
    rfks_status status = RFKS_OK;
    csr *a = in->a;
    for (int64_t i = 0; i <= a->n; i++)
        a->offsets[i] = index_at(offsets, in->index, i);
    team *own = csr_entries(a) > ENTRIES_FOR_TEAM ? team_create(usable_cores()) : NULL;
    team *before = team_adopt(own);
    team_rows(a->n, take_rows, in);
    for (int part = 0; part < MOST_ROW_PARTS && status == RFKS_OK; part++)
        status = in->faults[part] ? take_row(in, in->faults[part] - 1, error) : RFKS_OK;
    if (status == RFKS_OK)
        status = csr_canonicalize(a, error);
    team_adopt(before);
    team_destroy(own);
    return status;
}

/* Points *array at a host copy of itself, if it is on the device. */
static rfks_status reach(rfks_matrix *m, const void **array, size_t bytes, void *stream,
                         void **copy, rfks_error *error) {
    const cuda_module *cuda;
    if (m->memory == RFKS_HOST || bytes == 0)
        return RFKS_OK;
    TRY(cuda_module_load(&cuda, error));
    if (!*copy && !(*copy = allocate(1, bytes, error)))
        return RFKS_ERROR_MEMORY;
    TRY(cuda->copy(*copy, *array, bytes, RFKS_HOST, stream, &m->device, error));
    *array = *copy;
    return RFKS_OK;
}

static rfks_status create(int64_t n, rfks_scalar scalar, rfks_memory memory, bool complete,
                          rfks_matrix **matrix, rfks_error *error) {
    if (matrix)
        *matrix = NULL;
    if (!matrix || !complete || (unsigned)scalar > RFKS_COMPLEX || (unsigned)memory > RFKS_DEVICE)
        return FAIL(error, RFKS_ERROR_INPUT, "a pointer is NULL or an enumeration is out of range");
    int planes = scalar == RFKS_COMPLEX ? 2 : 1;
    TRY(csr_check_size((double)n, 0, planes, error));
    TRY(ALLOCATE(*matrix, 1, error));
    **matrix = (rfks_matrix){.stored = {.n = n, .planes = planes}, .memory = memory};
    return RFKS_OK;
}

rfks_status rfks_matrix_from_csr(int64_t n, const void *offsets, const void *columns,
                                 const void *values, rfks_index index, rfks_scalar scalar,
                                 rfks_memory memory, void *stream, rfks_matrix **matrix,
                                 rfks_error *error) {
    TRY(create(n, scalar, memory, offsets && (unsigned)index <= RFKS_INT64, matrix, error));
    rfks_status status;
    rfks_matrix *m = *matrix;
    size_t width = index == RFKS_INT64 ? 8 : 4;
    void *own_offsets = NULL, *own_columns = NULL;
    TRY_OR_CLEAN(reach(m, &offsets, width * (size_t)(n + 1), stream, &own_offsets, error));
    TRY_OR_CLEAN(check_offsets(n, offsets, index, error));
    int64_t entries = index_at(offsets, index, n);
    if (entries > 0 && (!columns || !values))
        TRY_OR_CLEAN(FAIL(error, RFKS_ERROR_INPUT, "the columns and values must not be NULL"));
    TRY_OR_CLEAN(csr_create(&m->stored, n, entries, m->stored.planes, error));
    size_t bytes = sizeof(double) * (size_t)(entries * m->stored.planes);
    void *own_values = m->stored.values;
    TRY_OR_CLEAN(reach(m, &columns, width * (size_t)entries, stream, &own_columns, error));
    TRY_OR_CLEAN(reach(m, &values, bytes, stream, &own_values, error));
    status = take_entries(&(intake){&m->stored, columns, values, .index = index}, offsets, error);
done:
    free(own_offsets);
    free(own_columns);
    if (status != RFKS_OK) {
        rfks_matrix_destroy(m);
        *matrix = NULL;
    }
    return status;
}

rfks_status rfks_matrix_from_product(int64_t n, rfks_scalar scalar, rfks_memory memory,
                                     rfks_product product, void *context, rfks_matrix **matrix,
                                     rfks_error *error) {
    TRY(create(n, scalar, memory, product != NULL, matrix, error));
    (*matrix)->product = product;
    (*matrix)->context = context;
    (*matrix)->device = CURRENT_GPU;
    return RFKS_OK;
}

int64_t rfks_matrix_rows(const rfks_matrix *matrix) {
    return matrix->stored.n;
}
int64_t rfks_matrix_entries(const rfks_matrix *matrix) {
    return csr_entries(&matrix->stored);
}

rfks_scalar rfks_matrix_scalar(const rfks_matrix *matrix) {
    return matrix->stored.planes == 2 ? RFKS_COMPLEX : RFKS_REAL;
}

rfks_status rfks_matrix_copy_csr(const rfks_matrix *matrix, int64_t *offsets, int64_t *columns,
                                 void *values, rfks_error *error) {
    if (!matrix || matrix->product || !offsets || !columns || !values)
        return FAIL(error, RFKS_ERROR_INPUT, "copying needs a stored matrix and three arrays");
    const csr *a = &matrix->stored;
    memcpy(offsets, a->offsets, sizeof *offsets * (size_t)(a->n + 1));
    memcpy(values, a->values, sizeof *a->values * (size_t)(csr_entries(a) * a->planes));
    for (int64_t p = 0; p < csr_entries(a); p++)
        columns[p] = a->columns[p];
    return RFKS_OK;
}

void rfks_matrix_destroy(rfks_matrix *matrix) {
    if (matrix)
        csr_free(&matrix->stored);
    free(matrix);
}
