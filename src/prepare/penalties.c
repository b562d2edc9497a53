#include "prepare/penalties.h"

#include "prepare/boundary.h"
#include "prepare/linearize.h"

static double largest_ordinary(const penalties *p, const csr *m) {
    double largest = 0;
    for (int64_t i = 0; i < m->n; i++)
        largest = p->rows[i] ? largest : fmax(largest, cabs(csr_at(m, i, i)));
    return largest;
}

/* A penalised row keeps the diagonal entries that are huge, on the scale of the ordinary ones. */
static rfks_status tame_copy(penalties *p, int power, double stiffness, rfks_error *error) {
    const csr *m = polynomial_coefficient(p->given, power),
              *k = polynomial_coefficient(p->given, 0);
    csr *copy = &p->copies[power].stored;
    double ordinary = largest_ordinary(p, m),
           huge = PENALTY_GAP * (ordinary > 0 ? ordinary : stiffness);
    p->pointers[power] = &p->copies[power];
    TRY(csr_create(copy, m->n, csr_entries(m), m->planes, error));
    for (int64_t i = 0, to = 0; i < m->n; copy->offsets[++i] = to)
        for (int64_t q = m->offsets[i]; q < m->offsets[i + 1]; q++) {
            int32_t j = m->columns[q];
            if (p->rows[j] ? j != i || csr_abs(m, q) < huge : p->rows[i])
                continue;
            copy->columns[to] = j;
            scalar_set(copy->values, m->planes, to++,
                       csr_value(m, q) * (p->rows[i] ? stiffness / cabs(csr_at(k, i, i)) : 1));
        }
    return RFKS_OK;
}

/* With a penalty in the first coefficient alone, the row's values are about the roots of its first
 * and its last term. Of a structure they are far up the imaginary axis. */
static bool has_wanted_values(const penalties *p, const rfks_options *o, int64_t i) {
    int last = p->given.degree;
    while (last > 0 && csr_at(polynomial_coefficient(p->given, last), i, i) == 0)
        last--;
    if (last == 0 || o->drop_boundary || o->which == WHICH_SM ||
        csr_at(polynomial_coefficient(p->tame, last), i, i) != 0)
        return false;
    cplx first = cpow(-csr_at(polynomial_coefficient(p->given, 0), i, i) /
                          csr_at(polynomial_coefficient(p->given, last), i, i),
                      1.0 / last);
    bool wanted = false;
    for (int j = 0; j < last; j++) {
        cplx root = first * cexp(2 * M_PI * I * j / last);
        const selection s = options_selection(o, false);
        wanted |= meets_band(s, root, DBL_EPSILON * cabs(root)) &&
                  merit_anywhere(s, root) > (o->which == WHICH_SI ? cabs(root) : cabs(root) / 4);
    }
    return wanted;
}

rfks_status penalties_tame(const rfks_options *o, penalties *p, rfks_error *error) {
    const csr *k = polynomial_coefficient(o->polynomial, 0);
    int count = o->polynomial.degree + 1;
    matrix_profile profile;
    *p = (penalties){.given = o->polynomial, .tame = o->polynomial};
    TRY(profile_matrix(k, &profile, error));
    double least = least_penalty(k, &profile);
    if (isinf(least))
        return RFKS_OK;
    TRY(ALLOCATE(p->rows, k->n, error));
    TRY(ALLOCATE(p->copies, count, error));
    TRY(ALLOCATE(p->pointers, count, error)); /* NOLINT(bugprone-sizeof-expression) */
    for (int64_t i = 0; i < k->n; i++)
        p->rows[i] = cabs(csr_at(k, i, i)) >= least;
    double stiffness = fmax(largest_ordinary(p, k), profile.largest_coupling);
    for (int power = 0; power < count; power++)
        TRY(tame_copy(p, power, stiffness, error));
    p->tame.coefficients = p->pointers;
    for (int64_t i = 0; i < k->n; i++)
        p->wanted += p->rows[i] && has_wanted_values(p, o, i);
    return RFKS_OK;
}

/* The entry of a row's own mode is not tiny, and stays. */
void penalties_restore(const penalties *p, rfks_side side, cplx value, cplx *x, cplx *work) {
    int64_t n = polynomial_coefficient(p->given, 0)->n;
    bool left = side == RFKS_LEFT;
    for (int64_t i = 0; i < n; i++)
        x[i] = p->rows[i] && cabs(x[i]) < sqrt(DBL_EPSILON) ? 0 : x[i];
    polynomial_apply(p->given, value, left ? ADJOINT : PLAIN, x, work, work + n);
    for (int64_t i = 0; i < n; i++) {
        cplx pivot = 0;
        for (int power = p->given.degree; p->rows[i] && power >= 0; power--)
            pivot = value * pivot + csr_at(polynomial_coefficient(p->given, power), i, i);
        x[i] = x[i] == 0 && pivot != 0 ? -work[i] / (left ? conj(pivot) : pivot) : x[i];
    }
}

void penalties_warn(const penalties *p, rfks_result *result) {
    if (p->wanted > 0)
        WARN(
            result,
            "%lld penalty rows were left out, although their own huge eigenvalues are on the side "
            "that was asked for; --drop-boundary (drop_boundary in Python) says that this is meant",
            (long long)p->wanted);
}

void penalties_free(penalties *p) {
    for (int power = 0; p->copies && power <= p->given.degree; power++)
        csr_free(&p->copies[power].stored);
    free(p->copies);
    free(p->pointers);
    free(p->rows);
}
