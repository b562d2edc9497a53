#include "matrix/pencil.h"

#include "matrix/structure.h"

static const double SYMMETRY = 1e-12; /* what assembly in another order can leave, relatively */
/* A diagonal entry below this share of its row and column says nothing of their scale. */
static const double WEAK_DIAGONAL = 1e-8;
static const double LOG_RANGE = 200; /* of a scaling, so that products of two stay finite */
static const double FEW_ROWS = 0.1;  /* the share that may lack such an entry */
enum { EQUILIBRATIONS = 20 };        /* a factor of 2 is close enough */
enum { ALGEBRAIC_SWEEPS = 4 };       /* each halves the logarithm of what is out of scale */

/* The first entry of row i that is not the conjugate of its mirror image, or -1. */
static int64_t find_asymmetry(const csr *a, int64_t i) {
    double diagonal = cabs(csr_at(a, i, i));
    for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++) {
        cplx value = csr_value(a, q), mirror = conj(csr_at(a, a->columns[q], i));
        if (value != mirror && cabs(value - mirror) > SYMMETRY * fmax(diagonal, cabs(value)))
            return q;
    }
    return -1;
}

rfks_status check_mass_entries(const csr *b, rfks_error *error) {
    for (int64_t i = 0; i < b->n; i++) {
        double diagonal = creal(csr_at(b, i, i));
        if (!(diagonal > 0))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "the mass matrix is %s, not positive definite: its diagonal entry in row "
                        "%lld is %g",
                        diagonal == 0 ? "singular or indefinite" : "indefinite or negative",
                        (long long)i + 1, diagonal);
        int64_t q = find_asymmetry(b, i);
        if (q >= 0)
            return FAIL(error, RFKS_ERROR_INPUT,
                        "the mass matrix is not symmetric (Hermitian): see row %lld, column %d",
                        (long long)i + 1, b->columns[q] + 1);
    }
    return RFKS_OK;
}

/* The largest entry in each row and column of diag(l) M diag(r). */
static void maxima(const csr *m, const double *l, const double *r, double *rows, double *columns) {
    memset(columns, 0, sizeof *columns * (size_t)m->n);
    for (int64_t i = 0; i < m->n; i++) {
        rows[i] = 0;
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            double size = l[i] * csr_abs(m, q) * r[m->columns[q]];
            rows[i] = MAX(rows[i], size);
            columns[m->columns[q]] = MAX(columns[m->columns[q]], size);
        }
    }
}

/* The scaled A among the unknowns that have a time derivative and an equation for it. */
static rfks_status balance_differential(const csr *a, const double *rows, const double *columns,
                                        double *l, double *r, rfks_error *error) {
    rfks_status status;
    csr sizes = *a;
    double *similarity = NULL;
    sizes.planes = 1;
    TRY(ALLOCATE(sizes.values, csr_entries(a), error));
    for (int64_t i = 0; i < a->n; i++)
        for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++) {
            int32_t j = a->columns[q];
            if (rows[i] > 0 && columns[i] > 0 && rows[j] > 0 && columns[j] > 0)
                sizes.values[q] = l[i] * csr_abs(a, q) * r[j];
        }
    TRY_OR_CLEAN(balance_find(&sizes, &(matrix_profile){0}, &similarity, error));
    for (int64_t i = 0; similarity && i < a->n; i++) {
        double factor = exp(fmax(-LOG_RANGE, fmin(similarity[i], LOG_RANGE)));
        l[i] /= factor;
        r[i] *= factor;
    }
done:
    free(sizes.values);
    free(similarity);
    return status;
}

/* Rows and columns in which B is empty are scaled by A, to the size of the others (Ruiz, 2001). */
static void scale_algebraic(const csr *a, const double *b_rows, const double *b_columns, double *l,
                            double *r, double *work) {
    int64_t n = a->n;
    double *rows = work, *columns = work + n;
    for (int64_t i = 0; i < n; i++) {
        rows[i] = 0;
        for (int64_t q = a->offsets[i]; b_rows[i] > 0 && q < a->offsets[i + 1]; q++)
            if (b_columns[a->columns[q]] > 0)
                rows[i] = fmax(rows[i], l[i] * csr_abs(a, q) * r[a->columns[q]]);
    }
    double typical = sample_quantile(rows, n, 0.5);
    typical = typical > 0 ? typical : 1;
    for (int sweep = 0; sweep < ALGEBRAIC_SWEEPS; sweep++) {
        maxima(a, l, r, rows, columns);
        for (int64_t i = 0; i < n; i++)
            if (b_rows[i] == 0 && rows[i] > 0)
                l[i] *= sweep + 1 < ALGEBRAIC_SWEEPS ? sqrt(typical / rows[i]) : typical / rows[i];
        maxima(a, l, r, rows, columns);
        for (int64_t i = 0; i < n; i++)
            if (b_columns[i] == 0 && columns[i] > 0)
                r[i] *= typical / columns[i];
    }
}

/* Adds the squares of the scaled entries to the sums of their rows or columns; returns the total.
 */
static double add_squares(const csr *m, const double *l, const double *r, bool by_rows,
                          double *sums) {
    double total = 0;
    memset(sums, 0, sizeof *sums * (size_t)m->n);
    for (int64_t i = 0; i < m->n; i++)
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            double size = l[i] * csr_abs(m, q) * r[m->columns[q]];
            sums[by_rows ? i : m->columns[q]] += size * size;
            total += size * size;
        }
    return total;
}

/* Makes |A|^2 + |B|^2 doubly stochastic, with A and B of equal weight (Lemonnier and Van Dooren,
 * 2006). That needs no diagonal. */
static void equilibrate(const csr *a, const csr *b, double *l, double *r, double *work) {
    int64_t n = a->n;
    for (int sweep = 0; sweep < 2 * EQUILIBRATIONS; sweep++) {
        double *factors = sweep % 2 ? r : l;
        double a_total = add_squares(a, l, r, factors == l, work);
        double b_total = add_squares(b, l, r, factors == l, work + n);
        if (!isnormal(a_total) || !isnormal(b_total))
            return;
        for (int64_t i = 0; i < n; i++) {
            double sum = (work[i] / a_total * b_total + work[n + i]) / 2;
            factors[i] /= isnormal(sum) ? sqrt(sum) : 1;
        }
    }
}

rfks_status pencil_scaling(const csr *a, const csr *b, bool balance, double *log_rows,
                           double *log_columns, rfks_error *error) {
    rfks_status status = RFKS_OK;
    int64_t n = a->n;
    double *l = log_rows, *r = log_columns, *rows;
    TRY(ALLOCATE(rows, 4 * n, error));
    double *columns = rows + n;
    bool algebraic = false;
    int64_t untold = 0;
    for (int64_t i = 0; i < n; i++)
        l[i] = r[i] = 1;
    maxima(b, l, r, rows, columns);
    for (int64_t i = 0; i < n; i++) {
        double diagonal = cabs(csr_at(b, i, i));
        bool telling =
            diagonal > 0 && (!balance || diagonal >= WEAK_DIAGONAL * MIN(rows[i], columns[i]));
        l[i] = telling ? 1 / sqrt(diagonal) : rows[i] > 0 ? 1 / sqrt(rows[i]) : 1;
        r[i] = telling ? l[i] : columns[i] > 0 ? 1 / sqrt(columns[i]) : 1;
        untold += !telling && rows[i] > 0;
        algebraic |= rows[i] == 0 || columns[i] == 0;
    }
    bool diagonal_guides = (double)untold <= FEW_ROWS * (double)n;
    if (balance && !diagonal_guides)
        equilibrate(a, b, l, r, columns + n);
    if (balance && diagonal_guides)
        TRY_OR_CLEAN(balance_differential(a, rows, columns, l, r, error));
    if (algebraic && diagonal_guides)
        scale_algebraic(a, rows, columns, l, r, columns + n);
    for (int64_t i = 0; i < n; i++) {
        log_rows[i] = log(l[i]);
        log_columns[i] = log(r[i]);
    }
done:
    free(rows);
    return status;
}

rfks_status order_live_first(const csr *b, int32_t **order, int64_t *count, rfks_error *error) {
    bool *live;
    *order = NULL;
    *count = 0;
    TRY(ALLOCATE(live, b->n, error));
    for (int64_t q = 0; q < csr_entries(b); q++)
        if (csr_value(b, q) != 0 && !live[b->columns[q]]) {
            live[b->columns[q]] = true;
            ++*count;
        }
    rfks_status status = *count < b->n ? ALLOCATE(*order, b->n, error) : RFKS_OK;
    for (int64_t i = 0, first = 0, second = *count; *order && i < b->n; i++)
        (*order)[live[i] ? first++ : second++] = (int32_t)i;
    free(live);
    return status;
}

static double row_sum(const csr *m, int64_t i) {
    double sum = 0;
    for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
        sum += csr_abs(m, q);
    return sum;
}

rfks_status row_ratios(const csr *a, const csr *b, double *typical, double *largest,
                       rfks_error *error) {
    double *ratios;
    int64_t count = 0;
    TRY(ALLOCATE(ratios, a->n, error));
    *largest = 0;
    for (int64_t i = 0; i < a->n; i++) {
        double mass = b ? row_sum(b, i) : 1;
        if (mass > 0)
            *largest = fmax(*largest, ratios[count++] = row_sum(a, i) / mass);
    }
    *largest =
        *largest > 0 ? *largest : 1; /* every finite eigenvalue is 0, and any scale will do */
    *typical = sample_quantile(ratios, count, 0.5);
    *typical = *typical > 0 ? *typical : *largest;
    free(ratios);
    return RFKS_OK;
}
