#include "matrix/csr.h"

#include "base/team.h"

rfks_status csr_check_size(double n, double entries, int planes, rfks_error *error) {
    if (n < 1)
        return FAIL(error, RFKS_ERROR_INPUT, "the matrix has %.0f rows; it needs at least one", n);
    /* The matrix, and the few vectors without which nothing can be done with it. */
    double bytes = entries * (4 + 8 * planes) + n * (8 + 64 * planes);
    if (exceeds_memory(bytes))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a matrix of %.0f rows and %.0f entries is too large: it needs %.3g GB of "
                    "memory, and there is %.3g GB",
                    n, entries, bytes / 1e9, memory_limit() / 1e9);
    if (n > INT32_MAX - 64)
        return FAIL(error, RFKS_ERROR_INPUT, "%.0f rows is too large: the limit is 2^31 - 65", n);
    return RFKS_OK;
}

rfks_status csr_create(csr *a, int64_t n, int64_t entries, int planes, rfks_error *error) {
    *a = (csr){.n = n, .planes = planes};
    TRY(csr_check_size((double)n, (double)entries, planes, error));
    TRY(ALLOCATE(a->offsets, n + 1, error));
    TRY(ALLOCATE(a->columns, entries, error));
    return ALLOCATE(a->values, entries * planes, error);
}

void csr_free(csr *a) {
    free(a->offsets);
    free(a->columns);
    free(a->values);
    *a = (csr){0};
}

static int by_column(const void *x, const void *y) {
    int32_t a = ((const row_entry *)x)->column, b = ((const row_entry *)y)->column;
    return (a > b) - (a < b);
}

void sort_row(row_entry *row, int64_t length) {
    if (length > 32) {
        qsort(row, (size_t)length, sizeof *row, by_column);
        return;
    }
    for (int64_t i = 1; i < length; i++) {
        row_entry entry = row[i];
        int64_t j = i;
        for (; j > 0 && row[j - 1].column > entry.column; j--)
            row[j] = row[j - 1];
        row[j] = entry;
    }
}

typedef struct {
    csr *a;
    int64_t longest[MOST_ROW_PARTS]; /* of the rows that are out of order, or have duplicates */
} sorting;

enum { SHORT_ROW = 256 };

static bool is_ascending(const csr *a, int64_t i) {
    bool ascending = true;
    for (int64_t p = a->offsets[i] + 1; p < a->offsets[i + 1]; p++)
        ascending &= a->columns[p - 1] < a->columns[p];
    return ascending;
}

/* Short rows are sorted where they are, which mostly leaves nothing else to do. */
static void sort_short_rows(void *context, int part, int64_t first, int64_t last) {
    sorting *job = context;
    csr *a = job->a;
    row_entry row[SHORT_ROW];
    for (int64_t i = first; i < last; i++) {
        int64_t begin = a->offsets[i], length = csr_row_length(a, i);
        if (is_ascending(a, i))
            continue;
        if (length <= SHORT_ROW) {
            for (int64_t j = 0; j < length; j++)
                row[j] = (row_entry){a->columns[begin + j], csr_value(a, begin + j)};
            sort_row(row, length);
            for (int64_t j = 0; j < length; j++) {
                a->columns[begin + j] = row[j].column;
                scalar_set(a->values, a->planes, begin + j, row[j].value);
            }
        }
        if (!is_ascending(a, i))
            job->longest[part] = MAX(job->longest[part], length);
    }
}

rfks_status csr_canonicalize(csr *a, rfks_error *error) {
    sorting job = {a, {0}};
    int64_t longest = 0;
    team_rows(a->n, sort_short_rows, &job);
    for (int part = 0; part < MOST_ROW_PARTS; part++)
        longest = MAX(longest, job.longest[part]);
    if (longest == 0)
        return RFKS_OK;
    for (int64_t i = 0; i < a->n; i++)
        longest = MAX(longest, csr_row_length(a, i));
    row_entry *row;
    TRY(ALLOCATE(row, longest, error));
    for (int64_t i = 0, from = 0, to = 0; i < a->n; i++) {
        int64_t length = a->offsets[i + 1] - from;
        for (int64_t j = 0; j < length; j++, from++)
            row[j] = (row_entry){a->columns[from], csr_value(a, from)};
        sort_row(row, length);
        for (int64_t j = 0; j < length; j++) {
            if (j + 1 < length && row[j + 1].column == row[j].column) {
                row[j + 1].value += row[j].value;
                continue;
            }
            a->columns[to] = row[j].column;
            scalar_set(a->values, a->planes, to++, row[j].value);
        }
        a->offsets[i + 1] = to;
    }
    free(row);
    return RFKS_OK;
}

rfks_status csr_adjoint_of(const csr *a, int64_t columns, csr *adjoint, rfks_error *error) {
    TRY(csr_create(adjoint, columns, csr_entries(a), a->planes, error));
    int64_t *next = adjoint->offsets;
    for (int64_t p = 0; p < csr_entries(a); p++)
        next[a->columns[p] + 1]++;
    for (int64_t i = 0; i < columns; i++)
        next[i + 1] += next[i];
    for (int32_t i = 0; i < a->n; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            int64_t to = next[a->columns[p]]++;
            adjoint->columns[to] = i;
            scalar_set(adjoint->values, a->planes, to, conj(csr_value(a, p)));
        }
    memmove(next + 1, next, (size_t)columns * sizeof *next); /* ends become starts again */
    next[0] = 0;
    return RFKS_OK;
}

rfks_status csr_add_diagonal(const csr *a, const double *d, csr *sum, rfks_error *error) {
    TRY(csr_create(sum, a->n, csr_entries(a) + a->n, a->planes, error));
    for (int64_t i = 0, to = 0; i < a->n; sum->offsets[++i] = to)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1] + (d[i] != 0); p++) {
            bool added = p == a->offsets[i + 1];
            sum->columns[to] = added ? (int32_t)i : a->columns[p];
            scalar_set(sum->values, a->planes, to++, added ? d[i] : csr_value(a, p));
        }
    return csr_canonicalize(sum, error);
}

int64_t csr_find(const csr *a, int64_t i, int64_t j) {
    int64_t low = a->offsets[i], high = a->offsets[i + 1];
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (a->columns[middle] == j)
            return middle;
        if (a->columns[middle] < j)
            low = middle + 1;
        else
            high = middle;
    }
    return -1;
}

cplx csr_at(const csr *a, int64_t i, int64_t j) {
    int64_t p = csr_find(a, i, j);
    return p < 0 ? 0 : csr_value(a, p);
}

void csr_multiply(const csr *a, int planes, const double *x, double *y, int64_t first,
                  int64_t last) {
    for (int64_t i = first; i < last; i++) {
        if (planes == 1) {
            double sum = 0;
            for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
                sum += a->values[p] * x[a->columns[p]];
            y[i] = sum;
        } else {
            cplx sum = 0;
            for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
                cplx entry = scalar_get(x, 2, a->columns[p]);
                sum += a->planes == 1 ? a->values[p] * entry : csr_value(a, p) * entry;
            }
            scalar_set(y, 2, i, sum);
        }
    }
}

void csr_multiply_run(const csr *a, const cplx *x, cplx *y, int64_t first, int count) {
    csr rows = *a;
    rows.offsets += first;
    csr_multiply(&rows, 2, (const double *)x, (double *)y, 0, count);
}

void csr_multiply_adjoint(const csr *a, const cplx *x, cplx *y) {
    memset(y, 0, sizeof *y * (size_t)a->n);
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++)
            y[a->columns[p]] += a->planes == 1 ? a->values[p] * x[i] : conj(csr_value(a, p)) * x[i];
}

rfks_status matrix_multiply(const rfks_matrix *m, const double *x, double *y, rfks_error *error) {
    int code = m->product ? m->product(m->context, x, y, NULL) : 0;
    if (!m->product)
        csr_multiply(&m->stored, m->stored.planes, x, y, 0, m->stored.n);
    return code ? FAIL(error, RFKS_ERROR_CALLBACK, "the product returned %d", code) : RFKS_OK;
}
