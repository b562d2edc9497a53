/* The invariants of V, W and H, and the refined vector, on random bases. */
#include "subspace/subspace.h"

#include "evidence/tracer.h"
#include "filter/ellipse.h"
#include "support.h"

TestSuite(subspace, .init = require_device, .timeout = 300);

enum { N = 144, CAPACITY = 12 };

typedef struct {
    rfks_matrix *a, *b;
    subspace s;
} fixture;

static fixture open_fixture(int variant, refinement refine, bool pencil) {
    fixture f = {
        read_matrix("gallery:%s,N=12", variant % 2 && !pencil ? "ginzburg" : "convdiff2d,vx=90"),
        pencil ? read_matrix("gallery:fem,N=13,mass=1") : NULL,
        {.refine = refine, .mgs = variant / 2 % 2, .seed = 100 * (uint64_t)variant}};
    const backend_config config = {.a = f.a, .b = f.b};
    OK(test_factory()(&config, &f.s.be, &last_error));
    OK(subspace_reserve(&f.s, CAPACITY));
    while (f.s.size < CAPACITY)
        OK(subspace_append_random(&f.s));
    OK(subspace_extract(&f.s));
    return f;
}

static void close_fixture(fixture *f) {
    subspace_free(&f->s);
    backend_destroy(f->s.be);
    rfks_matrix_destroy(f->a);
    rfks_matrix_destroy(f->b);
}

static void fetch(const subspace *s, int first, cplx *block) {
    double host[2 * N];
    for (int j = 0; j < s->size; j++) {
        OK(s->be->table->download(s->be, first + j, host));
        for (int i = 0; i < N; i++)
            AT(block, N, i, j) = scalar_get(host, s->be->planes, i);
    }
}

static void check_invariants(const fixture *f) {
    const subspace *s = &f->s;
    int m = s->size;
    cplx v[N * CAPACITY], w[N * CAPACITY], product[N], column[CAPACITY];
    fetch(s, s->v, v);
    fetch(s, s->w, w);
    for (int j = 0; j < m; j++) {
        const cplx *x = &AT(v, N, 0, j);
        csr_multiply(&f->a->stored, 2, (const double *)x, (double *)product, 0, N);
        double scale = 1e-12 * s->norm_seen;
        for (int i = 0; i < N; i++)
            cr_assert_leq(cabs(product[i] - AT(w, N, i, j)), scale, "W is not A V");
        dense_multiply(true, m, 1, N, v, N, product, N, column, m);
        for (int i = 0; i < m; i++)
            cr_assert_leq(cabs(column[i] - AT(s->h, s->ld, i, j)), 100 * scale, "H is not V^H W");
        if (f->b)
            csr_multiply(&f->b->stored, 2, (const double *)x, (double *)product, 0, N);
        dense_multiply(true, m, 1, N, v, N, f->b ? product : x, N, column, m);
        for (int i = 0; i < m; i++)
            cr_assert_leq(cabs(column[i] - (i == j)), 1e-13, "V is not orthonormal");
    }
}

Test(subspace, invariants_survive_restarts_locks_and_dependent_vectors) {
    for (int variant = 0; variant < 8; variant++) {
        fixture f = open_fixture(variant, REFINE_NONE, variant >= 4);
        subspace *s = &f.s;
        check_invariants(&f);
        cplx best = s->values[0];
        OK(subspace_truncate(s, 7));
        OK(subspace_extract(s));
        cr_assert_leq(cabs(s->values[0] - best), 1e-10 * cabs(best));
        check_invariants(&f);
        OK(subspace_lock(s, subspace_width(s, s->values[s->locked]), 4));
        OK(subspace_copy(s, s->v + 1, s->v + s->size));
        OK(subspace_append(s, NULL));
        check_invariants(&f);
        OK(subspace_reserve(s, 2 * CAPACITY));
        OK(subspace_extract(s));
        OK(subspace_collapse(s, 2));
        cr_assert_eq(subspace_active(s), 1);
        check_invariants(&f);
        close_fixture(&f);
    }
}

Test(subspace, an_overflow_is_not_taken_for_a_vector) {
    fixture f = open_fixture(0, REFINE_NONE, false);
    bool finite;
    OK(f.s.be->table->fill(f.s.be, f.s.v + f.s.size, INFINITY, 0, 0));
    OK(subspace_append(&f.s, &finite));
    cr_assert_not(finite);
    cr_assert_eq(f.s.size, CAPACITY);
    close_fixture(&f);
}

Test(subspace, the_refined_residual_is_no_larger_than_the_ritz_residual) {
    for (int variant = 0; variant < 16; variant++) {
        double refined[2];
        for (int route = 0; route < 2; route++) {
            fixture f = open_fixture(variant, route ? REFINE_QR : REFINE_GRAM, false);
            const cplx *y = f.s.refined, theta = f.s.values[0];
            double ritz;
            OK(subspace_residual(&f.s, ritz_vector(&f.s, 0), theta, &ritz));
            OK(subspace_refine(&f.s));
            cr_assert_float_eq(dense_norm(CAPACITY, y), 1, 1e-13);
            OK(subspace_residual(&f.s, y, theta, &refined[route]));
            cr_assert_lt(refined[route], ritz);
            close_fixture(&f);
        }
        cr_assert_float_eq(refined[0] / refined[1], 1, 1e-3, "both give the minimum");
    }
}

typedef struct {
    int count;
    double residuals[40];
} trace;

static int record(void *context, const rfks_step *step) {
    trace *t = context;
    t->residuals[t->count++] = step->residual;
    return t->count == COUNT(t->residuals);
}

static trace run(const rfks_matrix *a, const char *settings) {
    trace t = {0};
    rfks_options *o = options_from(settings);
    rfks_options_set_monitor(o, record, &t);
    rfks_result_destroy(solve_with(a, o));
    rfks_options_destroy(o);
    return t;
}

Test(subspace, special_relaxation_vectors_give_cd_and_fks) {
    rfks_matrix *a = read_matrix("gallery:paper,N=20");
    trace cd = run(a, "paper=on degree=4 method=cd"), ritz = run(a, "paper=on degree=4 relax=ritz");
    trace last = run(a, "paper=on degree=4 relax=last");
    trace unit = run(a, "paper=on degree=4 weights=0,0,1");
    cr_assert_eq(cd.count, 40);
    cr_assert_arr_eq(cd.residuals, ritz.residuals, sizeof cd.residuals);
    cr_assert_arr_eq(last.residuals, unit.residuals, sizeof last.residuals);
    cr_assert_arr_neq(cd.residuals, last.residuals, sizeof cd.residuals);

    /* With a filter of degree one, FKS and the last vector both span Arnoldi's space. */
    trace fks = run(a, "paper=on degree=1 method=fks");
    last = run(a, "paper=on degree=1 relax=last");
    for (int i = 0; i < 20; i++)
        cr_assert_float_eq(fks.residuals[i] / last.residuals[i], 1, 1e-6);
    rfks_matrix_destroy(a);
}

/* The last row of a diagonal matrix is an eigenvector, whose entry the tracer must predict. */
Test(subspace, the_tracer_follows_an_eigenvalue_through_a_filter_and_a_restart) {
    entry_list list = begin_matrix(N, RFKS_REAL);
    for (int i = 0; i < N; i++)
        put(&list, i, i, -1 + 0.01 * i);
    fixture f = {.a = end_matrix(&list)};
    subspace *s = &f.s;
    tracer t = {.count = 1, .points = &(cplx){-1 + 0.01 * (N - 1)}, .unit = 1};
    filter_step steps[9];
    cplx v[N * CAPACITY];
    OK(test_factory()(&(backend_config){.a = f.a}, &s->be, &last_error));
    OK(subspace_reserve(s, CAPACITY));
    OK(s->be->table->prepare_filter(s->be, &(filter_setup){.unit = 1}));
    OK(tracer_attach(&t, s->be, s->columns));
    OK(s->be->table->fill(s->be, s->v, 1, 0, 0));
    traced(&t, s->v)[0] = 1;
    OK(subspace_append(s, NULL));
    OK(subspace_copy(s, s->w, s->v + 1));
    OK(subspace_append(s, NULL));
    chebyshev_steps(&(ellipse){.d = -0.5, .c2 = 0.3}, CMPLX(0.4, 0.1), 1, COUNT(steps), steps);
    OK(s->be->table->filter(s->be, &(filter_call){steps, COUNT(steps), true, 2}, span(s->w, 2),
                            span(s->v + 2, 2)));
    OK(subspace_append(s, NULL));
    OK(subspace_append(s, NULL));
    OK(subspace_truncate(s, 3));
    fetch(s, s->v, v);
    for (int j = 0; j < 3; j++)
        cr_assert_lt(cabs(traced(&t, s->v + j)[0] - AT(v, N, N - 1, j)), 1e-12);
    tracer_detach(&t, s->be);
    close_fixture(&f);
}
