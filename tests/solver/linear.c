/* The suite for linear solvers on each of them, and what is built on their interface. */
#include <lapacke.h>

#include "factor/caller.h"
#include "factor/device.h"
#include "factor/lu.h"
#include "multigrid/cycle.h"
#include "solve/inverse.h"
#include "solver_suite.h"
#include "support.h"

TestSuite(linear, .init = require_device, .timeout = 300);

typedef struct {
    rfks_matrix a, b;
    backend *be;
    sparse_lu lu;
} fixture;

/* The companion form of a polynomial whose unknowns have every degree up to 20. The links' rates
 * make some chains heavy at their roots, and others at their ends. */
static rfks_status chained_pencil(int planes, rfks_matrix *a, rfks_matrix *b, rfks_error *error) {
    enum { ROOTS = 20, N = ROOTS * (ROOTS + 1) / 2 };
    entry_list lists[] = {begin_matrix(N, planes == 1 ? RFKS_REAL : RFKS_COMPLEX),
                          begin_matrix(N, planes == 1 ? RFKS_REAL : RFKS_COMPLEX)};
    for (int root = 0, next = ROOTS; root < ROOTS; root++) {
        int last = root;
        put(&lists[0], root, root, 9);
        for (int link = 0; link < root; link++, last = next++) {
            put(&lists[0], next, next, root % 2 ? 3 : 1.5);
            put(&lists[1], next, last, 1);
            put(&lists[0], (root + link) % ROOTS, next, 0.01 * random_point(1, next));
        }
        put(&lists[1], root, last, 0.01);
    }
    for (int j = 0; j < 2; j++) {
        rfks_matrix *m = end_matrix(&lists[j]);
        TRY(csr_permute(&m->stored, NULL, planes, &(j ? b : a)->stored, error));
        rfks_matrix_destroy(m);
    }
    return RFKS_OK;
}

static void open_pencil(fixture *f, int planes, bool chained) {
    *f = (fixture){0};
    OK((chained ? chained_pencil : suite_pencil)(planes, &f->a, &f->b, &last_error));
    OK(test_factory()(&(backend_config){.a = &f->a, .b = &f->b}, &f->be, &last_error));
    f->lu = lu_of(&f->a.stored, &f->b.stored, NULL, &last_error);
}

static void close_fixture(fixture *f) {
    lu_free(&f->lu);
    backend_destroy(f->be);
    csr_free(&f->a.stored);
    csr_free(&f->b.stored);
}

static int solve_densely(void *context, const double shift[2], rfks_scalar scalar, const void *b,
                         void *x) {
    const fixture *f = context;
    int n = (int)f->be->n, planes = scalar == RFKS_COMPLEX ? 2 : 1,
        *pivots = calloc(n, sizeof *pivots);
    cplx *m = calloc((size_t)n * (n + 1), sizeof *m), *y = &AT(m, n, 0, n);
    for (int i = 0; i < n; i++) {
        y[i] = scalar_get(b, planes, i);
        for (int j = 0; j < n; j++)
            AT(m, n, i, j) =
                csr_at(&f->a.stored, i, j) - scalar_get(shift, 2, 0) * csr_at(&f->b.stored, i, j);
    }
    int info = LAPACKE_zgesv(LAPACK_COL_MAJOR, n, 1, m, n, pivots, y, n);
    for (int i = 0; i < n; i++)
        scalar_set(x, planes, i, y[i]);
    free(m);
    free(pivots);
    return info;
}

static linear_family *host_lu(fixture *f) {
    return &f->lu.family;
}

static linear_family *callers(fixture *f) {
    linear_family *family = NULL;
    if (on_cpu())
        OK(caller_family_create(f->be, &f->a, &f->b, solve_densely, f, &family));
    return family;
}

static linear_family *cudss(fixture *f) {
    const cuda_solver *table;
    linear_family *family = NULL;
    if (!on_cpu()) {
        OK(cuda_table_load("rfks_cuda_solver", (const void **)&table, &last_error));
        OK(table->create(f->be, &f->lu.family, &family));
    }
    return family;
}

/* Each gives NULL where it does not run on the back end under test. */
static linear_family *(*const families[])(fixture *) = {host_lu, callers, cudss};

/* From the known value of the suite's pencil that is nearest to 0, on each side that there is. */
static void check_inverse_iteration(linear_family *family, const fixture *f) {
    int64_t n = f->be->n;
    rfks_options *o = options_from("device=cpu which=SM");
    rfks_options_set_mass(o, &f->b);
    rfks_result *nearest = solve_with(&f->a, o);
    cplx value = value_of(nearest, 0), *x = calloc(3 * n, sizeof *x), *work = x + n;
    inverse_iteration t = {NULL, {2, .accuracy = ONE_PASS}, &f->a.stored, &f->b.stored};
    bool singular;
    OK(family->open(family, &t.solver));
    OK(linear_set_shift(t.solver, value + 1e-5, &singular));
    for (int adjoint = 0; adjoint <= t.solver->has_adjoint; adjoint++) {
        t.request.adjoint = adjoint;
        for (int64_t i = 0; i < n; i++)
            x[i] = random_point(1, i);
        for (int step = 0; step < 4; step++)
            OK(inverse_step(&t, value, x, step ? work : NULL));
        pencil_residual(t.a, t.b, adjoint, value, x, work, work + n);
        cr_assert_float_eq(dense_norm(n, x), 1, 1e-14);
        cr_assert_lt(dense_norm(n, work), 1e-12, "%s", family->name);
    }
    linear_free(t.solver);
    free(x);
    rfks_result_destroy(nearest);
    rfks_options_destroy(o);
}

Test(linear, every_family_conforms_and_serves_inverse_iteration) {
    for (int c = 0; c < 2 * COUNT(families); c++) {
        fixture f;
        open_pencil(&f, 1 + c % 2, false);
        linear_family *family = families[c / 2](&f);
        if (family) {
            OK(check_family(family, f.be, (known_system){&f.a.stored, .b = &f.b.stored}, 1e-12));
            check_inverse_iteration(family, &f);
        }
        if (family && family->destroy)
            family->destroy(family);
        close_fixture(&f);
    }
}

Test(linear, every_family_solves_through_chains_of_links) {
    for (int c = 0; c < 2 * COUNT(families); c++) {
        fixture f;
        open_pencil(&f, 1 + c % 2, true);
        linear_family *family = families[c / 2](&f);
        if (family)
            OK(check_family(family, f.be, (known_system){&f.a.stored, .b = &f.b.stored}, 1e-12));
        if (family == &f.lu.family) /* the four longest chains are cut in two */
            cr_assert_eq(f.lu.chains.pattern.n, 24);
        else /* the host has not had to step in */
            cr_assert_null(f.lu.library);
        if (family && family->destroy)
            family->destroy(family);
        close_fixture(&f);
    }
}

Test(linear, a_shift_at_an_eigenvalue_is_not_regular) {
    rfks_matrix *a = read_matrix("gallery:markov,N=8"); /* its rightmost value is 1 */
    sparse_lu lu = lu_of(&a->stored, NULL, NULL, &last_error);
    bool at, beside;
    OK(is_regular_at(&lu.family, 1, SINGULAR_ERROR, &at));
    OK(is_regular_at(&lu.family, 1.01, SINGULAR_ERROR, &beside));
    cr_assert(!at && beside);
    lu_free(&lu);
    rfks_matrix_destroy(a);
}

/* A solver that is 1e-5 off, around an exact one. */
static rfks_status solve_badly(linear_solver *s, solve_request q, const void *b, void *x,
                               solve_report *report) {
    TRY(linear_solve(s->inner, q, b, x, report));
    return space_sum(&s->space, q.lanes, times(1 + 1e-5, x), times(0, NULL), x);
}

Test(linear, refinement_mends_an_inexact_solver_and_reports_its_rounds) {
    static const linear_table bad = {.solve = solve_badly};
    fixture f;
    linear_solver *s;
    bool singular;
    solve_report once = {0}, refined = {0};
    open_pencil(&f, 1, false);
    OK(f.lu.family.analyse(&f.lu.family, NULL));
    OK(f.lu.family.open(&f.lu.family, &s));
    OK(linear_wrap(sizeof *s, &bad, s, &s));
    OK(with_refinement(s, &s));
    OK(linear_set_shift(s, 0.4, &singular));
    OK(solve_at_random(s, ONE_PASS, &once));
    OK(solve_at_random(s, 0, &refined));
    cr_assert_float_eq(refined.work / once.work, 3, 1e-9);
    OK(check_solver(s, (known_system){&f.a.stored, &f.b.stored, .shift = 0.4}, 0, 1e-12));
    linear_free(s);
    close_fixture(&f);
}

/* M = I - A is a definite Laplacian with a unit diagonal. */
Test(linear, the_krylov_methods_nest_around_the_multigrid_cycle) {
    enum { SIDE = 24, N = SIDE * SIDE };
    entry_list list = begin_matrix(N, RFKS_REAL);
    for (int i = 0; i < N; i++)
        for (int step = 1; step <= SIDE; step += SIDE - 1)
            if (i + step < N) {
                put(&list, i, i + step, 0.24);
                put(&list, i + step, i, 0.24);
            }
    rfks_matrix *a = end_matrix(&list);
    const known_system m = {&a->stored, .shift = 1};
    hierarchy h = {0};
    backend *be;
    multigrid cycles[2];
    interval spectrum;
    double ones[N], *work[4] = {NULL};
    for (int i = 0; i < N; i++)
        ones[i] = -1;
    OK(csr_add_diagonal(&a->stored, ones, &h.grids[0].a, &last_error));
    for (int64_t p = 0; p < csr_entries(&h.grids[0].a); p++)
        h.grids[0].a.values[p] *= -1;
    for (int i = 0; i < N; i++)
        ones[i] = 1;
    OK(hierarchy_build(&h, ones, false, &last_error));
    cr_assert_gt(h.count, 1);
    OK(test_factory()(&(backend_config){.a = a}, &be, &last_error));
    for (int single = 0; single < 2; single++)
        OK(multigrid_load(be, &h, single, &cycles[single]));
    OK(space_reserve(&cycles[0].base.space, BUNDLE_LANES, COUNT(work), (void **)work));
    OK(find_spectrum(&cycles[0].base, work, 60, NULL, &spectrum));
    cr_assert(spectrum.low > 0.3 && spectrum.high < 1.5);

    cg_solver cg = conjugate_gradients(&cycles[0].base, work, 60);
    OK(check_solver(&cycles[0].base, m, ONE_PASS, 0.7));
    OK(check_solver(&cg.base, m, 1e-12, 1e-10));
    for (int single = 0; single < 2; single++) {
        chebyshev_solver chebyshev = chebyshev_iteration(&cycles[single].base, spectrum);
        OK(check_solver(&chebyshev.base, m, single ? 1e-4 : 1e-11, single ? 4e-4 : 4e-11));
    }
    backend_destroy(be);
    hierarchy_free(&h);
    rfks_matrix_destroy(a);
}

/* It is left to the price, so the factors are made to round here. */
Test(linear, factors_in_fp32_are_refined_or_given_up) {
    rfks_matrix *a = read_matrix("gallery:convdiff3d,N=12,vx=0,vy=0,vz=0");
    const double top = -12 * pow(13 * sin(M_PI / 26), 2), shifts[] = {0, top * (1 + 1e-9), 0};
    sparse_lu lu = lu_of(&a->stored, NULL, NULL, &last_error);
    linear_solver *s;
    OK(lu.family.analyse(&lu.family, NULL));
    lu.single = true;
    OK(lu.family.open(&lu.family, &s));
    for (int j = 0; j < COUNT(shifts); j++) {
        bool singular;
        solve_report report = {0};
        OK(linear_set_shift(s, shifts[j], &singular));
        cr_assert(!singular && s->inner->rounds_factors == (j == 0));
        OK(solve_at_random(s, 0, &report));
        cr_assert_lt(report.error, ROUNDING_ERROR);
        double forward;
        OK(measure_error(s, &forward));
        cr_assert(j == 1 || forward < 1e-13, "%g", forward);
    }
    linear_free(s);
    lu_free(&lu);
    rfks_matrix_destroy(a);
}
