#include "dense/dense.h"
#include "lapack/methods.h"

/* Each sigma is one of these times a typical eigenvalue. They are no round numbers. */
static const double SHIFTS[] = {0.137, TRIAL_SHIFT, -0.371, 3.17};
/* The errors of T come back as errors of lambda that grow like |lambda - sigma|^2. To resolve all
 * values they must leave this share of the radius, at the radius. To be as safe as QZ they must
 * leave the second share of a typical value, near 0. */
static const double FAR_ERROR = 1e-7, NEAR_ERROR = 1e-12;

/* Where T shows the eigenvalues to be this many times further out than the rows suggest, the shifts
 * follow. */
static const double FAR_SPECTRUM = 100;

typedef struct {
    given_problem *p;
    linear_solver *solver;
    int m;                /* how many unknowns B reads; they come first */
    double shift, radius; /* beyond which a value is infinite */
    double size, noise;   /* of T times a random unit vector */
    selection wanted;
    cplx *t, *u, *x; /* x has n rows */
} inverse;

/* x = (sigma B - A)^-1 B u. */
static rfks_status apply(const inverse *v) {
    const csr *b = &v->p->b.stored;
    memset(v->u + v->m, 0, sizeof *v->u * (size_t)(b->n - v->m));
    csr_multiply(b, 2, (double *)v->u, (double *)v->x, 0, b->n);
    return linear_solve_on_host(v->solver, (solve_request){.lanes = 2}, (double *)v->x);
}

/* Sets the noise of T, which is infinite at an eigenvalue. */
static rfks_status form_inverse(inverse *v) {
    bool singular;
    v->noise = INFINITY;
    TRY(linear_set_shift(v->solver, v->shift, &singular));
    for (int j = 0; j < v->m && !singular; j++) {
        TRY(watch_check(v->p->working.options->watch, "dense inverse", (double)j / v->m));
        memset(v->u, 0, sizeof *v->u * (size_t)v->m);
        v->u[j] = 1;
        TRY(apply(v));
        memcpy(&AT(v->t, v->m, 0, j), v->x, sizeof *v->x * (size_t)v->m);
    }
    if (singular)
        return RFKS_OK;
    /* Exact solves are additive, so one more shows their errors. */
    for (int i = 0; i < v->m; i++)
        v->u[i] = random_uniform(0, (uint64_t)i);
    dense_normalize(v->m, v->u);
    TRY(apply(v));
    v->size = dense_norm(v->m, v->x);
    for (int j = 0; j < v->m; j++)
        for (int i = 0; i < v->m; i++)
            v->x[i] -= AT(v->t, v->m, i, j) * creal(v->u[j]);
    v->noise = fmax(BACKWARD_ERROR * v->size, dense_norm(v->m, v->x));
    return RFKS_OK;
}

static cplx value_of(const inverse *v, cplx theta) {
    return theta == 0 ? INFINITY : v->shift - 1 / theta;
}

static double finite_merit(const void *context, cplx theta) {
    const inverse *v = context;
    cplx value = value_of(v, theta);
    return cabs(value) <= v->radius ? merit(v->wanted, value) : -INFINITY;
}

static rfks_status collect(const inverse *v, const schur_form *form, const spectral_radius *radius,
                           int *order, rfks_result *result, bool *decided) {
    const given_problem *p = v->p;
    const rfks_options *o = p->working.options;
    bool counting = options_have_threshold(o);
    int finite = 0;
    double largest = 0;
    dense_rank((ordering){finite_merit, v}, v->m, form->values, order);
    for (int rank = 0; rank < v->m; rank++) {
        cplx value = value_of(v, form->values[order[rank]]);
        largest = cabs(value) <= v->radius ? fmax(largest, cabs(value)) : largest;
        if (isfinite(finite_merit(v, form->values[order[rank]])) &&
            (!counting || is_near_or_beyond(p, value)))
            order[finite++] = order[rank];
    }
    *decided = reaches_radius(p, radius, largest);
    int most = counting ? finite : o->k;
    TRY(result_reset_pairs(result, most + 1, false, p->error));
    for (int rank = 0; rank < finite && result->count < most; rank++) {
        cplx value = value_of(v, form->values[order[rank]]);
        if (result->real && cimag(value) < 0)
            continue;
        TRY(check_eigenvectors(p, result, most));
        double error =
            schur_eigenvector(form, order[rank], v->u, NULL) *
            (v->noise * abs2(value - v->shift) + BACKWARD_ERROR * p->working.typical_ratio);
        if (may_stand_for_infinity(p, value, error)) {
            *decided &= !radius->complete; /* which says that there may be a true one here */
            continue;
        }
        TRY(apply(v));
        dense_normalize(result->n, v->x);
        memcpy(&AT(result->right, result->n, 0, result->count), v->x,
               sizeof *v->x * (size_t)result->n);
        result_add_pair(result, value, 0, error);
    }
    return RFKS_OK;
}

rfks_status inverse_solve(given_problem *p, const spectral_radius *radius, bool exacting,
                          rfks_result *result, attempt_outcome *found) {
    rfks_status status;
    int64_t n = p->b.stored.n;
    inverse v = {p, NULL, (int)p->working.dimension, .radius = radius->inner,
                 .wanted = problem_selection(&p->working, result->real)};
    double typical = p->working.typical_ratio;
    int *order = NULL;
    schur_form form = {0};
    bool safe = false, decided = false;
    TRY_OR_CLEAN(ALLOCATE(v.t, (int64_t)v.m * v.m + 2 * n, p->error));
    TRY_OR_CLEAN(p->lu.family.open(&p->lu.family, &v.solver));
    TRY_OR_CLEAN(ALLOCATE(order, v.m, p->error));
    v.u = v.t + (int64_t)v.m * v.m;
    v.x = v.u + n;
    for (int j = 0; j < COUNT(SHIFTS) && !safe; j++) {
        v.shift = SHIFTS[j] * typical;
        TRY_OR_CLEAN(form_inverse(&v));
        v.radius = radius->complete ? radius->inner : 1 / v.noise;
        safe = (!exacting || v.noise * v.radius < FAR_ERROR) &&
               v.noise * v.shift * v.shift < NEAR_ERROR * typical;
        if (!safe && v.size * typical < 1 / FAR_SPECTRUM) /* the rows misled */
            typical = 1 / v.size;
    }
    if (safe) {
        TRY_OR_CLEAN(schur_factor_watched(result->real, v.m, v.t, v.m, v.noise,
                                          p->working.options->watch, &form, p->error));
        status = collect(&v, &form, radius, order, result, &decided);
    }
    *found = !safe ? CLOSED : decided ? FINISHED : UNDECIDED;
done:
    schur_free(&form);
    free(v.t);
    linear_free(v.solver);
    free(order);
    return status;
}
