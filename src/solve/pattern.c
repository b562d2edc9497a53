#include "solve/pattern.h"

enum { ENTRIES_PER_ROW = 4 }; /* in a pass, this many cost as much as a row of a vector */

/* Row i of shift B - A, without the entries that are zero in both. Either output may be NULL. */
static int64_t merge_row(const csr *a, const csr *b, int32_t i, cplx shift, int32_t *columns,
                         double *values, int planes) {
    int64_t p = a->offsets[i], q = b ? b->offsets[i] : 0, count = 0;
    for (int64_t q_end = b ? b->offsets[i + 1] : 1; p < a->offsets[i + 1] || q < q_end;) {
        int32_t in_a = p < a->offsets[i + 1] ? a->columns[p] : INT32_MAX;
        int32_t in_b = q == q_end ? INT32_MAX : b ? b->columns[q] : i;
        cplx x = in_a <= in_b ? csr_value(a, p++) : 0, y = 0;
        if (in_b <= in_a)
            y = b ? csr_value(b, q) : 1;
        q += in_b <= in_a;
        if (x == 0 && y == 0)
            continue;
        if (columns)
            columns[count] = MIN(in_a, in_b);
        if (values)
            scalar_set(values, planes, count, shift * y - x);
        count++;
    }
    return count;
}

static bool is_symmetric(const csr *m) {
    for (int64_t i = 0; i < m->n; i++)
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
            if (csr_value(m, q) != csr_at(m, m->columns[q], i))
                return false;
    return true;
}

rfks_status pattern_build(const csr *a, const csr *b, lu_pattern *p, rfks_error *error) {
    int64_t entries = 0;
    *p = (lu_pattern){.n = (int32_t)a->n,
                      .symmetric = is_symmetric(a) && (!b || is_symmetric(b)),
                      .team = team_current()};
    TRY(ALLOCATE(p->offsets, p->n + 1L, error));
    for (int32_t i = 0; i < p->n; p->offsets[++i] = (int32_t)entries)
        if ((entries += merge_row(a, b, i, 0, NULL, NULL, 0)) > INT32_MAX)
            return FAIL(error, RFKS_ERROR_MEMORY, "a sparse LU is limited to 2^31 - 1 entries");
    TRY(ALLOCATE(p->columns, entries, error));
    for (int32_t i = 0; i < p->n; i++)
        merge_row(a, b, i, 0, p->columns + p->offsets[i], NULL, 0);
    return RFKS_OK;
}

rfks_status pattern_copy(const lu_pattern *from, lu_pattern *to, rfks_error *error) {
    size_t entries = (size_t)from->offsets[from->n];
    *to = (lu_pattern){.n = from->n, .symmetric = from->symmetric, .team = from->team};
    TRY(ALLOCATE(to->offsets, to->n + 1L, error));
    TRY(ALLOCATE(to->columns, (int64_t)entries, error));
    memcpy(to->offsets, from->offsets, sizeof *to->offsets * ((size_t)to->n + 1));
    memcpy(to->columns, from->columns, sizeof *to->columns * entries);
    return RFKS_OK;
}

bool patterns_equal(const lu_pattern *p, const lu_pattern *q) {
    return p->n == q->n && p->symmetric == q->symmetric &&
           !memcmp(p->offsets, q->offsets, sizeof *p->offsets * ((size_t)p->n + 1)) &&
           !memcmp(p->columns, q->columns, sizeof *p->columns * (size_t)p->offsets[p->n]);
}

void pattern_free(lu_pattern *p) {
    free(p->offsets);
    free(p->columns);
    *p = (lu_pattern){0};
}

/* A pass over the rows, in parts with equal numbers of entries. */
typedef struct {
    shifted_matrix m;
    int parts;
    const csr *a, *b;
    cplx shift;
    const double *x;
    double *y;
} pass;

static int32_t first_row(const pass *job, int part) {
    const lu_pattern *p = job->m.pattern;
    int32_t low = part == job->parts ? p->n : 0, high = p->n;
    for (int64_t entry = (int64_t)p->offsets[p->n] * part / job->parts; low < high;) {
        int32_t middle = low + (high - low) / 2;
        if (p->offsets[middle] < entry)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void run_pass(team_job *work, pass *job) {
    job->parts = row_parts(job->m.pattern->offsets[job->m.pattern->n] / ENTRIES_PER_ROW);
    team_run(job->parts, work, job);
}

static void fill_part(void *context, int part) {
    const pass *job = context;
    shifted_matrix m = job->m;
    for (int32_t i = first_row(job, part), end = first_row(job, part + 1); i < end; i++)
        merge_row(job->a, job->b, i, job->shift, NULL,
                  m.values + (int64_t)m.pattern->offsets[i] * m.planes, m.planes);
}

bool pattern_fill(const csr *a, const csr *b, cplx shift, shifted_matrix m) {
    run_pass(fill_part, &(pass){m, .a = a, .b = b, .shift = shift});
    for (int32_t i = 0; i < m.pattern->n; i++)
        if (m.pattern->offsets[i] == m.pattern->offsets[i + 1])
            return false;
    return true;
}

static void multiply_part(void *context, int part) {
    const pass *job = context;
    const lu_pattern *p = job->m.pattern;
    const double *v = job->m.values;
    for (int64_t i = first_row(job, part), end = first_row(job, part + 1); i < end; i++) {
        double re = 0, im = 0;
        for (int64_t q = p->offsets[i]; job->m.planes == 1 && q < p->offsets[i + 1]; q++)
            re += v[q] * job->x[p->columns[q]];
        for (int64_t q = p->offsets[i]; job->m.planes == 2 && q < p->offsets[i + 1]; q++) {
            const double *x = job->x + 2L * p->columns[q];
            re += v[2 * q] * x[0] - v[2 * q + 1] * x[1];
            im += v[2 * q] * x[1] + v[2 * q + 1] * x[0];
        }
        scalar_set(job->y, job->m.planes, i, CMPLX(re, im));
    }
}

void pattern_multiply(shifted_matrix m, const double *x, double *y) {
    run_pass(multiply_part, &(pass){m, .x = x, .y = y});
}

void pattern_add_adjoint(shifted_matrix m, const double *x, double *y) {
    const lu_pattern *p = m.pattern;
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            scalar_set(y, m.planes, p->columns[q],
                       scalar_get(y, m.planes, p->columns[q]) +
                           conj(scalar_get(m.values, m.planes, q)) * scalar_get(x, m.planes, i));
}

static double size_of(cplx z) {
    return fabs(creal(z)) + fabs(cimag(z));
}

rfks_status pattern_backward_error(shifted_matrix m, bool adjoint, const double *b, const double *x,
                                   double *backward, rfks_error *error) {
    const lu_pattern *p = m.pattern;
    struct {
        cplx product;
        double terms, entries; /* the sums of their sizes */
    } * rows;
    double worst = 0, top = 0;
    TRY(ALLOCATE(rows, p->n, error));
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            int32_t row = adjoint ? p->columns[q] : i, column = adjoint ? i : p->columns[q];
            cplx entry = scalar_get(m.values, m.planes, q);
            cplx term = (adjoint ? conj(entry) : entry) * scalar_get(x, m.planes, column);
            rows[row].product += term;
            rows[row].terms += size_of(term);
            rows[row].entries += size_of(entry);
        }
    for (int32_t i = 0; i < p->n; i++) {
        double residual = size_of(scalar_get(b, m.planes, i) - rows[i].product);
        worst = fmax(worst, isfinite(residual) ? residual / rows[i].entries : INFINITY);
        top = fmax(top, rows[i].terms / rows[i].entries);
    }
    *backward = isinf(worst) ? INFINITY : worst / top;
    free(rows);
    return RFKS_OK;
}

void pattern_draw(shifted_matrix m, double *b) {
    for (int32_t i = 0; i < m.pattern->n; i++) {
        double row = 0;
        for (int32_t q = m.pattern->offsets[i]; q < m.pattern->offsets[i + 1]; q++)
            row = fmax(row, scalar_abs(m.values, m.planes, q));
        scalar_set(b, m.planes, i, row * random_uniform(0, (uint64_t)i));
    }
}
