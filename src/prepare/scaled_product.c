#include "prepare/scaled_product.h"

#include "dense/dense.h"
#include "matrix/pencil.h"

static const uint64_t NORM_SEED = 0x6e6f726d;

static vector_space space_of(const scaled_product *s) {
    return (vector_space){s->p->be, s->scale.n, .lanes = s->a->stored.planes};
}

static int multiply(void *context, const void *x, void *y, void *stream) {
    scaled_product *s = context;
    const vector_space space = space_of(s);
    s->stream = stream;
    if (space_reserve(&space, space.lanes, COUNT(s->spare), s->spare) != RFKS_OK ||
        (!s->held &&
         space.be->table->sparse->hold(space.be, &s->scale, false, &s->held) != RFKS_OK) ||
        space_multiply(&space, space.lanes, s->held, x, s->spare[0]) != RFKS_OK)
        return 1;
    int code = s->a->product(s->a->context, s->spare[0], s->spare[1], stream);
    return code ? code : space_multiply(&space, space.lanes, s->held, s->spare[1], y) != RFKS_OK;
}

/* y = A x by the caller's own product, for complex vectors on the host. */
static rfks_status multiply_given(const scaled_product *s, const cplx *x, cplx *y, double *work,
                                  rfks_result *result) {
    const vector_space space = space_of(s);
    int64_t n = space.rows;
    bool imaginary = false;
    for (int64_t i = 0; i < n; i++)
        imaginary |= space.lanes == 1 && cimag(x[i]) != 0;
    for (int part = 0; part <= imaginary; part++, result->matvecs++) {
        for (int64_t i = 0; i < n; i++)
            scalar_set(work, space.lanes, i, part ? cimag(x[i]) : x[i]);
        TRY(space_exchange(&space, space.lanes, work, s->spare[0], false));
        int code = s->a->product(s->a->context, s->spare[0], s->spare[1], s->stream);
        if (code)
            return FAIL(space.be->error, RFKS_ERROR_CALLBACK, "the product returned %d", code);
        TRY(space_exchange(&space, space.lanes, work, s->spare[1], true));
        for (int64_t i = 0; i < n; i++)
            y[i] = part ? y[i] + I * work[i] : scalar_get(work, space.lanes, i);
    }
    return RFKS_OK;
}

/* Turns pair j into the caller's, and measures it. `work` has room for two vectors. */
static rfks_status judge_pair(const scaled_product *s, double norm, rfks_result *r, int j,
                              cplx *work, verdict *found) {
    const working_problem *w = &s->p->working;
    rfks_eigenvalue *e = &r->values[j];
    int64_t n = r->n;
    cplx *x = &AT(r->right, n, 0, j), *ax = work, *bx = work + n;
    e->re *= w->value_unit;
    e->im *= w->value_unit;
    e->error *= w->value_unit;
    for (int64_t i = 0; i < n; i++)
        x[i] *= s->scale.values[i];
    dense_normalize(n, x);
    turn_largest_real(n, x);
    TRY(multiply_given(s, x, ax, (double *)bx, r));
    csr_multiply(&s->b->stored, 2, (double *)x, (double *)bx, 0, n);
    cplx value = result_value(r, j);
    for (int64_t i = 0; i < n; i++)
        ax[i] -= value * bx[i];
    /* The floor of the rule, and the noise in it, are scaled as the norm is. */
    double growth = norm / fmax(r->norm_seen, DBL_MIN), size = cabs(value);
    double bound = growth * stopping_bound(w->options, r, size * dense_norm(n, bx) / growth,
                                           (norm + size * s->p->user_mass_norm) / growth);
    e->residual = dense_norm(n, ax);
    e->converged = e->residual <= bound || e->residual == 0;
    found->excess = e->converged ? found->excess : fmax(found->excess, e->residual / bound);
    return RFKS_OK;
}

/* The norm of the caller's A is taken from its product with a random vector. */
static rfks_status judge(const working_problem *problem, rfks_result *r, verdict *found) {
    rfks_status status;
    const scaled_product *s = problem->judge_context;
    int64_t n = r->n;
    cplx *work;
    TRY(result_fetch_vectors(r, s->p->error));
    TRY(ALLOCATE(work, 3 * n, s->p->error));
    for (int64_t i = 0; i < n; i++)
        work[i] = random_uniform(NORM_SEED, (uint64_t)i);
    dense_normalize(n, work);
    TRY_OR_CLEAN(multiply_given(s, work, work + n, (double *)(work + 2 * n), r));
    double norm = dense_norm(n, work + n);
    for (int j = 0; j < r->count; j++)
        TRY_OR_CLEAN(judge_pair(s, norm, r, j, work, found));
done:
    free(work);
    return status;
}

rfks_status scale_product(given_problem *p, const rfks_matrix *a, const rfks_matrix *b,
                          scaled_product *s) {
    int64_t n = b->stored.n;
    csr *mass = &p->b.stored;
    matrix_profile profile;
    *s = (scaled_product){a, b, .p = p};
    TRY(check_mass_entries(&b->stored, p->error));
    TRY(profile_matrix(&b->stored, &profile, p->error));
    TRY(csr_create(&s->scale, n, n, 1, p->error));
    TRY(ALLOCATE(p->log_scale, n, p->error));
    for (int32_t i = 0; i < n; i++) {
        s->scale.offsets[i + 1] = i + 1;
        s->scale.columns[i] = i;
        s->scale.values[i] = 1 / sqrt(creal(csr_at(&b->stored, i, i)));
        p->log_scale[i] = log(s->scale.values[i]);
    }
    TRY(csr_permute(&b->stored, NULL, a->stored.planes, mass, p->error));
    for (int64_t i = 0; i < n; i++)
        for (int64_t q = mass->offsets[i]; q < mass->offsets[i + 1]; q++)
            scalar_set(mass->values, mass->planes, q,
                       csr_value(mass, q) * s->scale.values[i] * s->scale.values[mass->columns[q]]);
    p->a = *a;
    p->a.product = multiply;
    p->a.context = s;
    p->user_mass_norm = profile.norm;
    p->working.judge = judge;
    p->working.judge_context = s;
    return given_describe_mass(p);
}

void scaled_product_free(scaled_product *s) {
    csr_free(&s->scale);
}
