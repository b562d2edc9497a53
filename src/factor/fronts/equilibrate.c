/* Ruiz's iteration (2001): each sweep divides every row and column by the root of its largest
 * entry. A sweep over the rows alone comes before that, so that the units of the equations do not
 * matter. */
#include "factor/fronts/equilibrate.h"

/* A sweep halves the exponents, and those of doubles have eleven bits. */
enum { MOST_SWEEPS = 12 };
enum { MOST_PARTS = 8 }; /* each has a number for every column */

/* Divides by this root of the largest entries. Returns whether any scale has changed. */
static bool rescale(int32_t n, const double *largest, int root, double *scales, bool *singular) {
    bool changed = false;
    for (int32_t i = 0; i < n && !*singular; i++) {
        *singular = !(largest[i] > 0 && isfinite(largest[i]));
        if (*singular || (largest[i] >= 0.5 && largest[i] < 4))
            continue;
        scales[i] = ldexp(scales[i], -ilogb(largest[i]) / root);
        changed = true;
    }
    return changed;
}

typedef struct {
    const lu_pattern *p;
    int planes, parts;
    const double *values, *rows, *columns;
    double *in_row, *in_column; /* the largest entries; the second for each part */
} measuring;

static void measure_rows(void *context, int part) {
    const measuring m = *(const measuring *)context;
    const lu_pattern *p = m.p;
    double *in_column = memset(m.in_column + (int64_t)part * p->n, 0, 8 * (size_t)p->n);
    for (int64_t i = (int64_t)p->n * part / m.parts; i < p->n * (part + 1L) / m.parts; i++) {
        double top = 0;
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            cplx entry = scalar_get(m.values, m.planes, q);
            int32_t j = p->columns[q];
            double size = (fabs(creal(entry)) + fabs(cimag(entry))) * m.rows[i] * m.columns[j];
            top = MAX(top, size);
            in_column[j] = MAX(in_column[j], size);
        }
        m.in_row[i] = top;
    }
}

static void join_columns(void *context, int part, int64_t first, int64_t last) {
    const measuring m = *(const measuring *)context;
    (void)part;
    for (int64_t other = 1; other < m.parts; other++)
        for (int64_t j = first; j < last; j++)
            m.in_column[j] = MAX(m.in_column[j], m.in_column[other * m.p->n + j]);
}

rfks_status equilibrate(const lu_pattern *p, int planes, const double *values, double *rows,
                        double *columns, bool *singular, rfks_error *error) {
    measuring m = {p, planes, MIN(row_parts(p->n), MOST_PARTS), values, rows, .columns = columns};
    TRY(ALLOCATE(m.in_row, (m.parts + 1L) * p->n, error));
    m.in_column = m.in_row + p->n;
    bool changed = true;
    *singular = false;
    for (int32_t i = 0; i < p->n; i++)
        rows[i] = columns[i] = 1;
    for (int sweep = 0; sweep < MOST_SWEEPS && changed && !*singular; sweep++) {
        team_run(m.parts, measure_rows, &m);
        team_rows(p->n, join_columns, &m);
        changed = rescale(p->n, m.in_row, sweep == 0 ? 1 : 2, rows, singular);
        changed |= sweep == 0 || rescale(p->n, m.in_column, 2, columns, singular);
    }
    free(m.in_row);
    return RFKS_OK;
}
