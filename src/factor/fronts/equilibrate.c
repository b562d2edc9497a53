/* Ruiz's iteration (2001): each sweep divides every row and column by the root of its largest
 * entry. A sweep over the rows alone comes before that, so that the units of the equations do not
 * matter. */
#include "factor/fronts/equilibrate.h"

/* A sweep halves the exponents, and those of doubles have eleven bits. */
enum { MOST_SWEEPS = 12 };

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

rfks_status equilibrate(const lu_pattern *p, int planes, const double *values, double *rows,
                        double *columns, bool *singular, rfks_error *error) {
    double *in_row;
    TRY(ALLOCATE(in_row, 2L * p->n, error));
    double *in_column = in_row + p->n;
    bool changed = true;
    *singular = false;
    for (int32_t i = 0; i < p->n; i++)
        rows[i] = columns[i] = 1;
    for (int sweep = 0; sweep < MOST_SWEEPS && changed && !*singular; sweep++) {
        memset(in_column, 0, sizeof *in_column * (size_t)p->n);
        for (int32_t i = 0; i < p->n; i++) {
            double top = 0;
            for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
                cplx entry = scalar_get(values, planes, q);
                int32_t j = p->columns[q];
                double size = (fabs(creal(entry)) + fabs(cimag(entry))) * rows[i] * columns[j];
                top = MAX(top, size);
                in_column[j] = MAX(in_column[j], size);
            }
            in_row[i] = top;
        }
        changed = rescale(p->n, in_row, sweep == 0 ? 1 : 2, rows, singular);
        changed |= sweep == 0 || rescale(p->n, in_column, 2, columns, singular);
    }
    free(in_row);
    return RFKS_OK;
}
