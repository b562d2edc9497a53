/* Stiff structures: exact solves, links, and the elimination of multipliers. */
#include "factor/lu.h"
#include "matrix/links.h"
#include "matrix/null_basis.h"
#include "support.h"

TestSuite(structures, .init = require_device);

/* The square of the second difference, as for a hinged beam, in the first n rows and columns. */
static void put_bending(entry_list *list, int first_row, int n, double factor) {
    static const double stencil[] = {1, -4, 6, -4, 1};
    for (int i = 0; i < n; i++)
        for (int j = MAX(i - 2, 0); j <= MIN(i + 2, n - 1); j++)
            put(list, first_row + i, j,
                factor * (stencil[j - i + 2] - (i == j && (i == 0 || i == n - 1))));
}

static double slowest_frequency(int n) {
    return pow(2 * sin(M_PI / 2 / (n + 1)), 2);
}

Test(structures, exact_residuals_resolve_a_mode_that_the_factors_blur) {
    enum { N = 3000 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put_bending(&list, 0, N, -1);
    rfks_matrix *a = end_matrix(&list);
    double square = pow(slowest_frequency(N), 2), errors[2], x[N];
    for (int exact = 0; exact < 2; exact++) {
        sparse_lu lu = lu_of(&a->stored, NULL, NULL, &last_error);
        linear_solver *s;
        bool singular;
        lu.exact = exact;
        OK(lu.family.analyse(&lu.family, NULL));
        OK(lu.family.open(&lu.family, &s));
        OK(linear_set_shift(s, square, &singular));
        for (int i = 0; i < N; i++)
            x[i] = sin(M_PI * (i + 1) / (N + 1));
        OK(linear_solve_on_host(s, (solve_request){.lanes = 1}, x));
        errors[exact] = fabs(2 * square * x[N / 2] / sin(M_PI * (N + 2) / 2 / (N + 1)) - 1);
        linear_free(s);
        lu_free(&lu);
    }
    cr_assert(errors[0] > 1e-7 && errors[1] < 1e-11, "%g, %g", errors[0], errors[1]);
    rfks_matrix_destroy(a);
}

Test(structures, a_beam_in_first_order_form_gives_its_slowest_mode) {
    enum { N = 600 };
    double omega = slowest_frequency(N), damping = omega / 5;
    entry_list list = begin_matrix(2 * N, RFKS_REAL), mass = begin_matrix(2 * N, RFKS_REAL);
    put_bending(&list, N, N, -1);
    put_tridiagonal(&list, N, N, 0, -damping, 0);
    put_tridiagonal(&mass, 0, 2 * N, 0, 1, 0);
    for (int i = 0; i < N; i++)
        put(&list, i, N + i, 1);
    rfks_matrix *a = end_matrix(&list), *b = end_matrix(&mass);
    links l;
    OK(links_find(&a->stored, &b->stored, &l, &last_error));
    cr_assert(l.rates[N] == 1 && l.rates[0] == 0 && l.positions[N + 5] == 5);
    cr_assert_float_eq(l.frequency, sqrt(6), 1e-12);
    links_free(&l);
    rfks_options *options = options_from("which=SM k=2");
    rfks_options_set_mass(options, b);
    rfks_result *r = solve_with(a, options);
    cplx exact = CMPLX(-damping / 2, sqrt(omega * omega - damping * damping / 4));
    cr_assert_lt(cabs(value_of(r, 0) - exact), 1e-9 * omega);
    cr_assert_lt(rfks_result_eigenvalue(r, 0)->error, 1e-4 * omega);
    rfks_result_destroy(r);
    rfks_options_destroy(options);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

Test(structures, a_null_basis_satisfies_chained_and_redundant_constraints) {
    enum { FREE = 40, TIES = 25, N = FREE + TIES };
    for (uint64_t seed = 0; seed < 20; seed++) {
        entry_list list = begin_matrix(N, RFKS_COMPLEX);
        bool marked[N] = {0};
        cplx y[N], x[N], r[N];
        for (int t = 0; t < TIES; t++) {
            uint64_t own = (uint64_t)MIN(t, TIES - 2); /* the last repeats the one before */
            marked[FREE + t] = true;
            put(&list, FREE + t, (int)own, random_point(seed, own));
            put(&list, FREE + t, (int)(own + 1 + random_mix(seed + 99 * own) % 15), 1);
        }
        rfks_matrix *a = end_matrix(&list);
        null_basis b;
        OK(null_basis_find(&a->stored, marked, &b, &last_error));
        cr_assert(b.count == TIES - 1 && b.free_count == FREE - b.count);
        for (int i = 0; i < N; i++)
            y[i] = random_point(seed + 1, (uint64_t)i);
        csr_multiply_run(&b.z, y, x, 0, N);
        csr_multiply_run(&a->stored, x, r, 0, N);
        cr_assert(x[b.free[3]] == y[3] && dense_norm(N, r) < 1e-13 * dense_norm(N, x));
        null_basis_free(&b);
        rfks_matrix_destroy(a);
    }
}
