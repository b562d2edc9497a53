/* Diagonal similarity scaling, which minimises the Frobenius norm and with it the departure from
 * normality. Osborne's sweeps remove rough scalings. They cannot see a smooth one, such as the
 * exponential factor of a convection term, under which every row balances its column; that is
 * found by making |a_ij| = |a_ji| along a spanning tree. D is kept in logarithms because its range
 * can pass that of a double. */
#include "matrix/structure.h"

enum { MAX_SWEEPS = 100 };

/* The squared off-diagonal norms of the rows and columns of D^-1 A D / unit, and their total. */
static double weigh(const csr *a, const double *log_scale, double unit, double *rows,
                    double *columns) {
    double total = 0;
    memset(columns, 0, (size_t)a->n * sizeof *columns);
    for (int64_t i = 0; i < a->n; i++) {
        rows[i] = 0;
        for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
            int32_t j = a->columns[p];
            double size = j == i ? 0 : csr_abs(a, p) * (1 / unit);
            if (log_scale && size > 0)
                size *= exp(log_scale[j] - log_scale[i]);
            rows[i] += size * size;
            columns[j] += size * size;
        }
        total += rows[i];
    }
    return total;
}

/* Breadth first through the entries that have a mirror image. Returns the range of log D. */
static double symmetrize_along_tree(const csr *a, double *log_scale, int32_t *queue) {
    double low = 0, high = 0;
    for (int64_t i = 0; i < a->n; i++)
        log_scale[i] = NAN;
    for (int32_t root = 0, head = 0, tail = 0; root < a->n; root++) {
        if (!isnan(log_scale[root]))
            continue;
        log_scale[root] = 0;
        for (queue[tail++] = root; head < tail; head++) {
            int32_t i = queue[head];
            for (int64_t p = a->offsets[i]; p < a->offsets[i + 1]; p++) {
                int32_t j = a->columns[p];
                int64_t mirror = isnan(log_scale[j]) ? csr_find(a, j, i) : -1;
                double ratio = mirror < 0 ? 0 : csr_abs(a, mirror) / csr_abs(a, p);
                if (!isnormal(ratio))
                    continue;
                log_scale[j] = log_scale[i] + 0.5 * log(ratio);
                low = MIN(low, log_scale[j]);
                high = MAX(high, log_scale[j]);
                queue[tail++] = j;
            }
        }
    }
    return high - low;
}

/* What a sweep would take off the total if no two updates interfered. */
static double possible_gain(int64_t n, const double *rows, const double *columns) {
    double gain = 0;
    for (int64_t i = 0; i < n; i++)
        if (rows[i] > 0 && columns[i] > 0)
            gain += rows[i] + columns[i] - 2 * sqrt(rows[i] * columns[i]);
    return gain;
}

rfks_status balance_find(const csr *a, double **log_scale, rfks_error *error) {
    rfks_status status;
    double *d = NULL, *rows = NULL, *columns = NULL, unit = DBL_MIN;
    int32_t *queue = NULL;
    *log_scale = NULL;
    TRY_OR_CLEAN(ALLOCATE(d, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(rows, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(columns, a->n, error));
    TRY_OR_CLEAN(ALLOCATE(queue, a->n, error));
    for (int64_t p = 0; p < csr_entries(a) * a->planes; p++)
        unit = MAX(unit, fabs(a->values[p]));

    /* A smooth scaling of range R can make eigenvalues up to R times more sensitive. */
    bool smooth = symmetrize_along_tree(a, d, queue) > log(1e3);
    double before = weigh(a, NULL, unit, rows, columns);
    double total = smooth ? weigh(a, d, unit, rows, columns) : before;
    if (smooth && !(total < before))
        total = weigh(a, NULL, unit, rows, columns);
    smooth = total < before;
    if (!smooth)
        memset(d, 0, (size_t)a->n * sizeof *d);

    /* All rows move at once, so each goes half of Osborne's way. Once begun, go on to the end:
     * the rows that are still unbalanced hide behind the largest. */
    for (int sweep = 0; sweep < MAX_SWEEPS; sweep++) {
        if (possible_gain(a->n, rows, columns) <= (sweep ? 0.01 : 0.3) * total)
            break;
        for (int64_t i = 0; i < a->n; i++)
            if (rows[i] > 0 && columns[i] > 0)
                d[i] += 0.125 * (log(rows[i]) - log(columns[i]));
        total = weigh(a, d, unit, rows, columns);
    }
    if (total < (smooth ? 1 : 0.25) * before) {
        *log_scale = d;
        d = NULL;
    }
done:
    free(d);
    free(rows);
    free(columns);
    free(queue);
    return status;
}
