#include "problem/prepared.h"

static const double SYMMETRY = 1e-12; /* what assembly in another order can leave, relatively */
/* Squares and fourth powers of the entries must stay in range. */
static const double SAFE_NORM = 1e30;

static rfks_status check_mass_entries(const csr *a, const csr *b, rfks_error *error) {
    if (b->n != a->n)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "the mass matrix has the wrong size: %lld rows, against the matrix's %lld",
                    (long long)b->n, (long long)a->n);
    for (int64_t i = 0; i < b->n; i++) {
        double diagonal = creal(csr_at(b, i, i));
        if (!(diagonal > 0))
            return FAIL(error, RFKS_ERROR_INPUT,
                        "the mass matrix is %s, not positive definite: its diagonal entry in row "
                        "%lld is %g",
                        diagonal == 0 ? "singular or indefinite" : "indefinite or negative",
                        (long long)i + 1, diagonal);
        for (int64_t q = b->offsets[i]; q < b->offsets[i + 1]; q++) {
            cplx value = csr_value(b, q), mirror = conj(csr_at(b, b->columns[q], i));
            if (value != mirror && cabs(value - mirror) > SYMMETRY * fmax(diagonal, cabs(value)))
                return FAIL(error, RFKS_ERROR_INPUT,
                            "the mass matrix is not symmetric (Hermitian): see row %lld, column %d",
                            (long long)i + 1, b->columns[q] + 1);
        }
    }
    return RFKS_OK;
}

rfks_status prepared_open(prepared *p, const csr *a, const csr *b, const rfks_options *options,
                          double started, rfks_error *error) {
    *p = (prepared){.user_a = a, .user_b = b, .error = error};
    p->problem = (eigenproblem){.options = options, .started = started, .value_unit = 1};
    TRY(profile_matrix(a, &p->user_profile, error));
    if (!b)
        return components_find(a, &p->blocks, error);
    matrix_profile mass;
    TRY(check_mass_entries(a, b, error));
    TRY(profile_matrix(b, &mass, error));
    p->user_mass_norm = mass.norm;
    return RFKS_OK;
}

static void release_working(prepared *p) {
    if (p->copied)
        csr_free(&p->a.stored);
    csr_free(&p->b);
    free(p->order);
    free(p->log_scale);
    free(p->row_factors);
    p->order = NULL;
    p->log_scale = p->row_factors = NULL;
    p->copied = false;
}

void prepared_free(prepared *p) {
    release_working(p);
    components_free(&p->blocks);
    free(p->start);
}

static rfks_status transformed_copy(const prepared *p, const csr *m, int planes, csr *copy) {
    TRY(csr_permute(m, p->order, planes, copy, p->error));
    double side = p->user_b ? 1 : -1;
    EACH_ROW (i, p->log_scale ? m->n : 0)
        for (int64_t q = copy->offsets[i]; q < copy->offsets[i + 1]; q++)
            if (csr_value(copy, q) != 0)
                scalar_set(copy->values, planes, q,
                           csr_value(copy, q) * exp(p->log_scale[user_row(p, copy->columns[q])] +
                                                    side * p->log_scale[user_row(p, i)]));
    return RFKS_OK;
}

static bool needs_rescaling(double norm) {
    return norm > SAFE_NORM || (norm > 0 && norm < 1 / SAFE_NORM);
}

static rfks_status describe_mass(prepared *p) {
    matrix_profile mass;
    TRY(profile_matrix(&p->b, &mass, p->error));
    double sum = 0;
    for (int64_t q = 0; q < csr_entries(&p->b); q++)
        sum += creal(csr_value(&p->b, q));
    p->problem.mass_norm = mass.norm;
    p->problem.mass_typical = fmax(sum / (double)p->b.n, 1);
    return RFKS_OK;
}

rfks_status prepared_transform(prepared *p, bool balance, bool reorder) {
    const csr *a = p->user_a, *b = p->user_b;
    eigenproblem *e = &p->problem;
    int planes = MAX(a->planes, b ? b->planes : 1);
    release_working(p);
    if (b) {
        TRY(ALLOCATE(p->log_scale, a->n, p->error));
        for (int64_t i = 0; i < a->n; i++)
            p->log_scale[i] = -0.5 * log(creal(csr_at(b, i, i)));
    } else if (balance) {
        TRY(balance_find(a, &p->log_scale, p->error));
    }
    if (reorder)
        TRY(reorder_find(a, &p->order, p->error));

    p->a = (rfks_matrix){.stored = *a};
    e->profile = p->user_profile;
    e->value_unit = 1;
    if (p->order || p->log_scale || needs_rescaling(e->profile.norm)) {
        p->copied = true;
        TRY(transformed_copy(p, a, planes, &p->a.stored));
        TRY(profile_matrix(&p->a.stored, &e->profile, p->error));
    }
    if (needs_rescaling(e->profile.norm)) {
        int exponent = MAX(ilogb(e->profile.norm), DBL_MIN_EXP);
        e->value_unit = ldexp(1, exponent);
        for (int64_t q = 0; q < csr_entries(a) * planes; q++)
            p->a.stored.values[q] = ldexp(p->a.stored.values[q], -exponent);
        TRY(profile_matrix(&p->a.stored, &e->profile, p->error));
    }
    /* Balancing can loosen Gershgorin's bounds, which are sharp for a Markov chain. */
    if (!b) {
        e->profile.left = fmax(e->profile.left, p->user_profile.left / e->value_unit);
        e->profile.right = fmin(e->profile.right, p->user_profile.right / e->value_unit);
    } else {
        TRY(transformed_copy(p, b, planes, &p->b));
        TRY(describe_mass(p));
    }
    if (e->options->scaling)
        TRY(stiff_row_factors(&p->a.stored, &e->profile, (spectrum_end)e->options->which,
                              &p->row_factors, &e->typical_factor, p->error));
    e->row_factors = p->row_factors;
    return RFKS_OK;
}
