#include "prepare/linearize.h"

#include "matrix/structure.h"
#include "prepare/boundary.h"

/* A few stiff springs raise a norm, but say nothing of most values. So the scale follows a norm
 * only up to this many times that of a typical column. */
static const double OUTLIER_NORM = 1e3;

/* By Horner's rule. */
void polynomial_apply(polynomial q, cplx value, polynomial_form form, const cplx *x, cplx *y,
                      cplx *work) {
    int64_t n = polynomial_coefficient(q, 0)->n;
    memset(y, 0, sizeof *y * (size_t)n);
    for (int power = q.degree; power >= (form == DERIVATIVE); power--) {
        if (form == ADJOINT)
            csr_multiply_adjoint(polynomial_coefficient(q, power), x, work);
        else
            csr_multiply(polynomial_coefficient(q, power), 2, (const double *)x, (double *)work, 0,
                         n);
        for (int64_t i = 0; i < n; i++)
            y[i] = (form == ADJOINT ? conj(value) : value) * y[i] +
                   (form == DERIVATIVE ? power : 1) * work[i];
    }
}

static const csr *coefficient(const linearization *l, int power) {
    return polynomial_coefficient(l->q, power);
}

static int64_t place_of(const linearization *l, int64_t j, int power) {
    return power == 0 ? j : l->first_link[j] + power - 1;
}

static void find_lone_rows(linearization *l, bool drop) {
    int64_t coupled = 0;
    for (int64_t i = 0; i < l->n; i++) {
        bool alone = true, massive = false;
        for (int power = 0; power <= l->q.degree; power++) {
            const csr *m = coefficient(l, power);
            for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
                alone &= m->columns[q] == i || csr_value(m, q) == 0;
                massive |= power > 0 && !stands_for_zero(csr_value(m, q));
            }
        }
        coupled += !alone;
        l->fixed[i] = alone && !massive;
        l->lone_count += l->lone[i] = alone && massive && csr_at(coefficient(l, 0), i, i) != 0;
    }
    if (coupled <= l->lone_count) { /* as in modal coordinates */
        memset(l->lone, 0, sizeof *l->lone * (size_t)l->n);
        l->lone_count = 0;
    }
    for (int64_t i = 0; drop && i < l->n; i++)
        l->fixed[i] |= l->lone[i];
}

static rfks_status choose_scale(linearization *l, rfks_error *error) {
    int lowest = -1, highest = -1;
    double first = 0, last = 0;
    for (int power = 0; power <= l->q.degree; power++) {
        matrix_profile profile;
        TRY(profile_matrix(coefficient(l, power), &profile, error));
        l->norms[power] = profile.norm;
        if (profile.norm == 0)
            continue;
        highest = power;
        last = fmin(profile.norm, OUTLIER_NORM * profile.typical_norm);
        first = lowest < 0 ? last : first;
        lowest = lowest < 0 ? highest : lowest;
    }
    /* A power of two scales without rounding. */
    l->gamma = highest > lowest ? exp2(round((log2(first) - log2(last)) / (highest - lowest))) : 1;
    return RFKS_OK;
}

/* Sets the degrees, and the largest scaled entry of each column, which weighs its links. */
static void survey_columns(linearization *l, double *sizes) {
    for (int power = 0; power <= l->q.degree; power++) {
        const csr *m = coefficient(l, power);
        double scale = pow(l->gamma, power);
        for (int64_t i = 0; i < l->n; i++)
            for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++)
                if (csr_value(m, q) != 0 && !(power > 0 && l->fixed[i])) {
                    l->degrees[m->columns[q]] = power;
                    sizes[m->columns[q]] = fmax(sizes[m->columns[q]], scale * csr_abs(m, q));
                }
    }
}

static void append(csr *m, int64_t row, int64_t column, cplx value) {
    int64_t q = m->offsets[row + 1]++;
    m->columns[q] = (int32_t)column;
    scalar_set(m->values, m->planes, q, value);
}

static void begin_row(linearization *l, int64_t row) {
    l->a.stored.offsets[row + 1] = l->a.stored.offsets[row];
    l->b.stored.offsets[row + 1] = l->b.stored.offsets[row];
}

/* The highest power of each unknown goes into B, as lambda times its last link. */
static void add_equation(linearization *l, int64_t i, int highest) {
    begin_row(l, i);
    for (int power = 0; power <= highest; power++) {
        const csr *m = coefficient(l, power);
        double scale = pow(l->gamma, power);
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            int32_t j = m->columns[q];
            cplx value = scale * csr_value(m, q);
            if (value != 0 && power > 0 && power == l->degrees[j])
                append(&l->b.stored, i, place_of(l, j, power - 1), value / l->gamma);
            else if (value != 0)
                append(&l->a.stored, i, place_of(l, j, power), -value);
        }
    }
}

rfks_status linearize(polynomial q, bool drop, linearization *l, rfks_error *error) {
    rfks_status status;
    int64_t n = q.coefficients[0]->stored.n, order = n, entries = 0;
    int planes = 1;
    double *sizes = NULL;
    *l = (linearization){.q = q, .n = n};
    TRY(ALLOCATE(l->norms, q.degree + 1, error));
    TRY(ALLOCATE(l->degrees, n, error));
    TRY(ALLOCATE(l->first_link, n, error));
    TRY(ALLOCATE(l->lone, 2 * n, error));
    l->fixed = l->lone + n;
    TRY(choose_scale(l, error));
    TRY(ALLOCATE(sizes, n, error));
    find_lone_rows(l, drop);
    survey_columns(l, sizes);
    for (int64_t j = 0; j < n; j++) {
        l->first_link[j] = order;
        order += MAX(l->degrees[j] - 1, 0);
    }
    for (int power = 0; power <= q.degree; power++) {
        entries += csr_entries(coefficient(l, power));
        planes = MAX(planes, coefficient(l, power)->planes);
    }
    TRY_OR_CLEAN(csr_check_size((double)order, 2 * (double)(entries + order), planes, error));
    TRY_OR_CLEAN(csr_create(&l->a.stored, order, entries + order, planes, error));
    TRY_OR_CLEAN(csr_create(&l->b.stored, order, entries + order, planes, error));
    for (int64_t i = 0; i < n; i++)
        add_equation(l, i, l->fixed[i] ? 0 : q.degree);
    for (int64_t j = 0; j < n; j++)
        for (int power = 1; power < l->degrees[j]; power++) {
            int64_t link = place_of(l, j, power);
            begin_row(l, link);
            append(&l->a.stored, link, link, sizes[j]);
            append(&l->b.stored, link, place_of(l, j, power - 1), sizes[j] / l->gamma);
        }
    TRY_OR_CLEAN(csr_canonicalize(&l->a.stored, error));
    status = csr_canonicalize(&l->b.stored, error);
done:
    free(sizes);
    return status;
}

void linearization_free(linearization *l) {
    csr_free(&l->a.stored);
    csr_free(&l->b.stored);
    free(l->norms);
    free(l->degrees);
    free(l->first_link);
    free(l->lone);
}

void linearization_vector(const linearization *l, cplx value, bool ends, const cplx *whole,
                          cplx *x) {
    for (int64_t j = 0; j < l->n; j++) {
        int last = ends ? MAX(l->degrees[j] - 1, 0) : 0;
        x[j] = whole[place_of(l, j, last)];
        for (int power = 0; power < last; power++)
            x[j] *= l->gamma / value;
    }
}
