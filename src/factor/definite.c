#include "factor/definite.h"

#include "factor/lu.h"

/* Nanoseconds for each entry that an analysis takes, with the least of factorisations. */
static const double ANALYSIS_TIME = 2000;
/* An entry that is this many times the geometric mean of its two diagonal ones settles it. */
static const double TOO_LARGE = 1.001;
static const double PLAIN_SKEW = 1e-10; /* of an entry and its diagonal: far above rounding */

/* One row at a time, scattered: the sum's entries, those of its adjoint, and their terms' sizes. */
typedef struct {
    cplx own, mirrored;
    double size;
} entry;

typedef struct {
    entry *entries;
    int32_t *columns;
    int64_t count;
} scattered_row;

static void scatter(scattered_row *row, int32_t column, cplx value, bool mirrored) {
    entry *e = &row->entries[column];
    if (value != 0 && e->size == 0)
        row->columns[row->count++] = column;
    *(mirrored ? &e->mirrored : &e->own) += value;
    e->size += cabs(value) / 2;
}

static void scatter_term(scattered_row *row, const csr *m, double weight, int64_t i,
                         bool mirrored) {
    if (!m)
        scatter(row, (int32_t)i, weight, mirrored);
    for (int64_t q = m ? m->offsets[i] : 0; m && q < m->offsets[i + 1]; q++)
        scatter(row, m->columns[q], weight * csr_value(m, q), mirrored);
}

/* A complex x + i y becomes the real block [x -y; y x]. */
static void emit(hermitian_part *h, const scattered_row *row, int64_t i, int planes, int half) {
    csr *m = &h->part;
    int64_t own = planes * i + half, next = m->offsets[own];
    h->sizes[own] = row->entries[i].size;
    for (int64_t c = 0; c < row->count; c++) {
        const entry *e = &row->entries[row->columns[c]];
        cplx mean = (e->own + e->mirrored) / 2;
        for (int other = 0; other < planes; other++) {
            double value = other == half ? creal(mean) : half ? cimag(mean) : -cimag(mean);
            m->columns[next] = planes * row->columns[c] + other;
            m->values[next] = value;
            next += fabs(value) > DEFINITE_TOLERANCE * e->size;
        }
    }
    m->offsets[own + 1] = next;
}

static double diagonal_size(const weighted *terms, int count, int64_t i) {
    double size = 0;
    for (const weighted *t = terms; t < terms + count; t++)
        size += fabs(t->weight) * (t->m ? cabs(csr_at(t->m, i, i)) : 1);
    return size;
}

bool is_plainly_skew(const weighted *terms, int count) {
    const csr *first = terms[0].m;
    for (int64_t i = 0; i < first->n; i++)
        for (int64_t q = first->offsets[i]; q < first->offsets[i + 1]; q++) {
            int32_t j = first->columns[q];
            cplx skew = 0;
            double size = 0;
            if (csr_value(first, q) == conj(csr_at(first, j, i)))
                continue;
            for (const weighted *t = terms; t < terms + count; t++) {
                skew += t->weight * (csr_at(t->m, i, j) - conj(csr_at(t->m, j, i)));
                size += fabs(t->weight) * cabs(csr_at(t->m, i, j));
            }
            size += sqrt(diagonal_size(terms, count, i)) * sqrt(diagonal_size(terms, count, j));
            if (cabs(skew) > PLAIN_SKEW * size)
                return true;
        }
    return false;
}

static void assemble(int64_t n, const weighted *terms, const csr *adjoints, int count,
                     scattered_row *row, hermitian_part *h) {
    int planes = (int)(h->part.n / n);
    for (int64_t i = 0; i < n; i++) {
        for (int t = 0; t < count; t++) {
            scatter_term(row, terms[t].m, terms[t].weight, i, false);
            scatter_term(row, terms[t].m ? &adjoints[t] : NULL, terms[t].weight, i, true);
        }
        for (int half = 0; half < planes; half++)
            emit(h, row, i, planes, half);
        for (; row->count > 0; row->count--) {
            int32_t j = row->columns[row->count - 1];
            double skew = cabs(row->entries[j].own - row->entries[j].mirrored) / 2;
            if (h->hermitian && skew > DEFINITE_TOLERANCE * row->entries[j].size)
                h->hermitian = skew <= DEFINITE_TOLERANCE * sqrt(h->sizes[planes * i]) *
                                           sqrt(diagonal_size(terms, count, j));
            row->entries[j] = (entry){0};
        }
    }
}

rfks_status hermitian_part_of(int64_t n, const weighted *terms, int count, hermitian_part *h,
                              rfks_error *error) {
    rfks_status status;
    scattered_row row = {0};
    csr *adjoints;
    int64_t entries = 1, planes = 1;
    *h = (hermitian_part){.hermitian = true};
    TRY(ALLOCATE(adjoints, count, error));
    for (int t = 0; t < count; t++) {
        entries += terms[t].m ? 2 * csr_entries(terms[t].m) : n;
        planes = MAX(planes, terms[t].m ? terms[t].m->planes : 1);
        if (terms[t].m)
            TRY_OR_CLEAN(csr_adjoint(terms[t].m, &adjoints[t], error));
    }
    TRY_OR_CLEAN(
        csr_check_size((double)(planes * n), (double)(planes * planes * entries), 1, error));
    TRY_OR_CLEAN(csr_create(&h->part, planes * n, planes * planes * entries, 1, error));
    TRY_OR_CLEAN(ALLOCATE(h->sizes, planes * n, error));
    TRY_OR_CLEAN(ALLOCATE(row.entries, n, error));
    TRY_OR_CLEAN(ALLOCATE(row.columns, n, error));
    assemble(n, terms, adjoints, count, &row, h);
    status = csr_canonicalize(&h->part, error);
done:
    for (int t = 0; t < count; t++)
        csr_free(&adjoints[t]);
    free(adjoints);
    free(row.entries);
    free(row.columns);
    return status;
}

void hermitian_part_free(hermitian_part *h) {
    csr_free(&h->part);
    free(h->sizes);
    h->sizes = NULL;
}

static double moved_diagonal(const hermitian_part *h, int side, int64_t i) {
    return creal(csr_at(&h->part, i, i)) + side * DEFINITE_TOLERANCE * h->sizes[i];
}

/* Without a factorisation: Gershgorin's discs, and the minors of order two. */
static void inspect(const hermitian_part *h, int side, bool *dominant, bool *hopeless) {
    const csr *m = &h->part;
    *dominant = true;
    *hopeless = false;
    for (int64_t i = 0; i < m->n && !*hopeless; i++) {
        double others = 0, root = sqrt(moved_diagonal(h, 1, i));
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            int32_t j = m->columns[q];
            others += j == i ? 0 : fabs(m->values[q]);
            *hopeless |= !(fabs(m->values[q]) <= TOO_LARGE * root * sqrt(moved_diagonal(h, 1, j)));
        }
        *dominant &= csr_row_length(m, i) == 0 || others <= moved_diagonal(h, side, i);
    }
}

bool is_network(const hermitian_part *h) {
    const csr *m = &h->part;
    for (int64_t i = 0; i < m->n; i++) {
        long double surplus = 0;
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
            surplus += m->columns[q] == i ? m->values[q] : -fabs(m->values[q]);
        if (surplus < -sqrt((double)csr_row_length(m, i)) * DBL_EPSILON * h->sizes[i])
            return false;
    }
    return true;
}

rfks_status count_negative(const hermitian_part *h, int side, inertia_means means, int64_t *count) {
    rfks_status status;
    const csr *m = &h->part;
    bool dominant, hopeless;
    inspect(h, side, &dominant, &hopeless);
    *count = dominant && !hopeless ? 0 : -1;
    if (dominant || hopeless || ANALYSIS_TIME * (double)csr_entries(m) > means.budget)
        return RFKS_OK;
    csr negated = {0};
    double *change;
    TRY(ALLOCATE(change, m->n, means.error));
    for (int64_t i = 0; i < m->n; i++)
        change[i] = csr_row_length(m, i) ? side * DEFINITE_TOLERANCE * h->sizes[i] : 1;
    TRY_OR_CLEAN(csr_add_diagonal(m, change, &negated, means.error));
    for (int64_t q = 0; q < csr_entries(&negated); q++)
        negated.values[q] *= -1;
    ++*means.factorizations;
    status = count_positive(&negated, means.budget, count, means.error);
done:
    csr_free(&negated);
    free(change);
    return status;
}
