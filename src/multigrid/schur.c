#include "multigrid/schur.h"

#include "matrix/product.h"
#include "matrix/structure.h"

/* A guess at the constant stands if S leaves less than this of it in most rows. Otherwise this many
 * sweeps of Gauss and Seidel's method smooth the vector of ones. Aggregation needs only its shape
 * over a few cells. */
static const double FLAT = 1e-6;
enum { SWEEPS = 200 };
/* An entry of a smoothed vector is kept at this share of a typical one, at least. */
static const double LEAST_ENTRY = 1e-4;

rfks_status pressures_find(const csr *a, const csr *b, const double *log_columns,
                           const double *log_rows, pressure_set *set, rfks_error *error) {
    int64_t entries = 0;
    *set = (pressure_set){0};
    TRY(ALLOCATE(set->rows, 2 * a->n, error));
    set->numbers = set->rows + a->n;
    for (int32_t i = 0; i < a->n; i++)
        if ((set->numbers[i] = csr_at(b, i, i) == 0 ? (int32_t)set->count : -1) >= 0)
            set->rows[set->count++] = i;
    TRY(ALLOCATE(set->constant, 2 * set->count, error));
    for (int64_t j = 0; j < set->count; j++) {
        set->constant[j] = exp(log_columns[set->rows[j]] - log_columns[set->rows[0]]);
        set->constant[set->count + j] = exp(log_rows[set->rows[j]] - log_rows[set->rows[0]]);
    }
    for (int64_t q = 0; set->count > 0 && q < csr_entries(a); q++)
        entries += set->numbers[a->columns[q]] >= 0;
    TRY(csr_create(&set->columns, a->n, entries, 1, error));
    for (int64_t i = 0, to = 0; entries > 0 && i < a->n; set->columns.offsets[++i] = to)
        for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++)
            if (set->numbers[a->columns[q]] >= 0) {
                set->columns.columns[to] = set->numbers[a->columns[q]];
                set->columns.values[to++] = a->values[q];
            }
    return RFKS_OK;
}

void pressures_free(pressure_set *set) {
    free(set->rows);
    free(set->constant);
    csr_free(&set->columns);
}

/* [-D diag(K)^-1, I], where D is that of -A alone. Its product with A's columns is -S. */
static rfks_status form_elimination(const weighted_pencil *m, const pressure_set *set, csr *e,
                                    rfks_error *error) {
    const csr *a = m->a;
    int64_t entries = set->count;
    double *pivots;
    for (int64_t j = 0; j < set->count; j++)
        entries += csr_row_length(a, set->rows[j]);
    TRY(csr_create(e, set->count, entries, 1, error));
    TRY(ALLOCATE(pivots, a->n, error));
    for (int64_t i = 0; i < a->n; i++)
        pivots[i] = creal(m->shift * csr_at(m->b, i, i) - csr_at(a, i, i));
    for (int64_t j = 0, to = 0; j < set->count; e->offsets[++j] = to) {
        for (int64_t q = a->offsets[set->rows[j]]; q < a->offsets[set->rows[j] + 1]; q++)
            if (set->numbers[a->columns[q]] < 0) {
                e->columns[to] = a->columns[q];
                e->values[to++] = a->values[q] / pivots[a->columns[q]];
            }
        e->columns[to] = set->rows[j];
        e->values[to++] = 1;
    }
    free(pivots);
    return RFKS_OK;
}

/* By how much a step of Jacobi's method would change entry i. */
static double jacobi_change(const csr *s, const double *x, int64_t i) {
    double sum = 0, diagonal = 0;
    for (int64_t q = s->offsets[i]; q < s->offsets[i + 1]; q++) {
        sum += s->values[q] * x[s->columns[q]];
        diagonal += s->columns[q] == i ? s->values[q] : 0;
    }
    return -sum / diagonal;
}

static void settle_constant(const csr *s, double *x, double *work) {
    int64_t flat = 0;
    for (int64_t i = 0; i < s->n; i++)
        flat += fabs(jacobi_change(s, x, i) / x[i]) <= FLAT;
    if (2 * flat > s->n)
        return;
    for (int64_t i = 0; i < s->n; i++)
        x[i] = 1;
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int64_t i = 0; i < s->n; i++)
            x[i] += jacobi_change(s, x, i);
    for (int64_t i = 0; i < s->n; i++)
        work[i] = isfinite(x[i]) ? fabs(x[i]) : 0;
    double typical = sample_quantile(work, s->n, 0.5);
    for (int64_t i = 0; i < s->n; i++)
        x[i] = copysign(fmax(fabs(x[i]) / typical, LEAST_ENTRY), x[i]);
}

/* The symmetric part of diag(left) S diag(right), from S and its transpose. No row sum of it is
 * left negative, which rough constants might do. Then it and both vectors are scaled for a unit
 * diagonal. */
static rfks_status symmetrize(const csr *s, const csr *transpose, double *left, double *right,
                              pressure_system *system, rfks_error *error) {
    csr *p = &system->poisson;
    TRY(csr_create(p, s->n, 2 * csr_entries(s), 1, error));
    for (int64_t i = 0; i < s->n; i++)
        left[i] = copysign(left[i], creal(csr_at(s, i, i)) * right[i]);
    for (int64_t i = 0, to = 0; i < s->n; p->offsets[++i] = to)
        for (int side = 0; side < 2; side++) {
            const csr *m = side ? transpose : s;
            for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
                int32_t j = p->columns[to] = m->columns[q];
                p->values[to++] =
                    m->values[q] * (side ? right[i] * left[j] : left[i] * right[j]) / 2;
            }
        }
    TRY(csr_canonicalize(p, error));
    for (int64_t i = 0; i < p->n; i++) {
        int64_t own = csr_find(p, i, i);
        double sum = 0;
        for (int64_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            sum += p->values[q];
        if (own < 0 || !isfinite(sum) || !(p->values[own] > 0))
            return FAIL(error, RFKS_ERROR_INPUT, "the pressures have no Poisson matrix");
        system->smooth[i] = sqrt(p->values[own] -= fmin(sum, 0));
        left[i] /= system->smooth[i];
        right[i] /= system->smooth[i];
    }
    for (int64_t i = 0; i < p->n; i++)
        for (int64_t q = p->offsets[i]; q < p->offsets[i + 1]; q++)
            p->values[q] /= system->smooth[i] * system->smooth[p->columns[q]];
    return RFKS_OK;
}

static double weight_of(const weighted_pencil *m, int64_t row) {
    return m->weights[row >= node_row(m->plan.layout, m->plan.late)];
}

/* P is that of -S. The scales of the two transfers are evened out, for the range of FP32. */
static rfks_status form_transfers(const weighted_pencil *m, const pressure_set *set,
                                  const double *left, const double *right, pressure_system *system,
                                  rfks_error *error) {
    csr *r = &system->restriction, *in = &system->injection, *force = &system->force;
    double even = fabs(left[0]) / weight_of(m, set->rows[0]);
    for (int64_t j = 0; j < r->n; j++)
        for (int64_t q = r->offsets[j]; q < r->offsets[j + 1]; q++)
            r->values[q] *= -left[j] / weight_of(m, r->columns[q]) / even;
    TRY(csr_canonicalize(r, error));
    TRY(csr_create(in, m->a->n, set->count, 1, error));
    TRY(csr_permute(&set->columns, NULL, 1, force, error));
    for (int64_t i = 0; i < m->a->n; i++) {
        int32_t j = set->numbers[i];
        in->offsets[i + 1] = in->offsets[i] + (j >= 0);
        if (j >= 0) {
            in->columns[j] = j;
            in->values[j] = right[j] * even;
        }
        for (int64_t q = force->offsets[i]; q < force->offsets[i + 1]; q++)
            force->values[q] *= -weight_of(m, i) * right[force->columns[q]] * even;
    }
    return RFKS_OK;
}

rfks_status pressure_system_form(const weighted_pencil *m, pressure_set *set,
                                 pressure_system *system, rfks_error *error) {
    rfks_status status;
    int64_t count = set->count;
    csr s = {0}, transpose = {0};
    *system = (pressure_system){0};
    TRY(ALLOCATE(system->smooth, 3 * count, error));
    double *right = system->smooth + count, *left = right + count;
    TRY(form_elimination(m, set, &system->restriction, error));
    TRY_OR_CLEAN(csr_product(&system->restriction, &set->columns, count, (double)csr_entries(m->a),
                             &s, error));
    TRY_OR_CLEAN(csr_adjoint(&s, &transpose, error));
    for (int side = 0; side < 2 && !set->settled; side++)
        settle_constant(side ? &transpose : &s, set->constant + side * count, right);
    set->settled = true;
    memcpy(right, set->constant, sizeof *right * (size_t)(2 * count));
    TRY_OR_CLEAN(symmetrize(&s, &transpose, left, right, system, error));
    status = form_transfers(m, set, left, right, system, error);
done:
    csr_free(&s);
    csr_free(&transpose);
    return status;
}

void pressure_system_free(pressure_system *system) {
    csr_free(&system->poisson);
    csr_free(&system->restriction);
    csr_free(&system->injection);
    csr_free(&system->force);
    free(system->smooth);
}
