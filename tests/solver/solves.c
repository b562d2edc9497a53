/* Whole solves against closed forms and against LAPACK. */
#include "support.h"

TestSuite(solves, .init = require_device, .timeout = 300);

/* Mode j of u'' - v u' on `side` interior points of the unit interval. */
static double mode(int side, double v, int j) {
    double g = side + 1;
    return -2 * g * g + 2 * sqrt(pow(g, 4) - v * v * g * g / 4) * cos(j * M_PI / g);
}

Test(solves, convection_diffusion_in_closed_form) {
    rfks_matrix *flat = read_matrix("gallery:convdiff2d,N=30");
    rfks_matrix *cube = read_matrix("gallery:convdiff3d,N=9");
#define FLAT(i, j) (mode(30, 10, i) + mode(30, 5, j))
#define CUBE(i, j, l) (mode(9, 10, i) + mode(9, 5, j) + mode(9, 2, l))
    EXPECT_VALUES(solve(flat, "k=3"), 1e-6, FLAT(1, 1), FLAT(2, 1), FLAT(1, 2));
    EXPECT_VALUES(solve(flat, "which=SR"), 1e-4, FLAT(30, 30));
    EXPECT_VALUES(solve(flat, "which=LM k=2"), 1e-4, FLAT(30, 30), FLAT(29, 30));
    EXPECT_VALUES(solve(cube, "k=4"), 1e-6, CUBE(1, 1, 1), CUBE(2, 1, 1), CUBE(1, 2, 1),
                  CUBE(1, 1, 2));
    rfks_matrix_destroy(flat);
    rfks_matrix_destroy(cube);
}

static cplx brusselator(int side, int i, int j) {
    double mu = mode(side, 0, i) + mode(side, 0, j), a = 0.008 * mu + 4.45, d = 0.004 * mu - 4;
    return (a + d) / 2 + csqrt((a - d) * (a - d) / 4 - 4 * 5.45);
}

Test(solves, brusselator_with_its_double_pair) {
    rfks_matrix *a = read_matrix("gallery:brusselator,N=18");
    cplx first = brusselator(18, 1, 1), second = brusselator(18, 1, 2);
    EXPECT_VALUES(solve(a, "k=6"), 1e-7, first, conj(first), second, conj(second), second,
                  conj(second));
    rfks_matrix_destroy(a);
}

Test(solves, each_end_of_each_gallery_problem) {
    const char *problems[] = {"paper,N=14,case=2", "ginzburg,N=14", "mesh,N=14"};
    const char *ends[] = {"LR", "SR", "LM"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[p]);
        for (int e = WHICH_LR; e <= WHICH_LM; e++)
            expect_lapack(solve(a, "k=4 which=%s dense-limit=0", ends[e]), a, NULL, e, 4);
        rfks_matrix_destroy(a);
    }
}

Test(solves, every_method_and_option) {
    const char *settings[] = {"method=cd",
                              "method=fks",
                              "method=ac",
                              "method=krylov-schur",
                              "relax=last",
                              "relax=weights",
                              "weights=1,2,4",
                              "relax=ritz",
                              "relax=refined-qr",
                              "relax=refined-qr dense=cusolver",
                              "restart-from=ritz",
                              "restart-from=combination",
                              "restart-from=refined",
                              "method=cd restart-from=refined",
                              "ellipse=paper",
                              "orthogonalize=mgs",
                              "fp32=off scaling=off balance=off",
                              "degree=7 restart=9",
                              "gpu-filter=cusparse"};
    const char *problems[] = {"paper,N=10", "brusselator,N=7", "ginzburg,N=10"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[p]);
        for (int s = 0; s < COUNT(settings); s++)
            expect_lapack(solve(a, "k=2 dense-limit=0 %s", settings[s]), a, NULL, WHICH_LR, 2);
        rfks_matrix_destroy(a);
    }
}

Test(solves, the_evidence_is_named) {
    const char *cases[][3] = {
        {"paper,N=10", "device=cpu", "dense"}, {"paper,N=30", "k=1", "perron"},
        {"markov,N=30", "k=1", "perron"},      {"paper,N=30", "k=2", "search"},
        {"brusselator,N=14", "k=1", "search"}, {"brusselator,N=14", "search=off", "none"}};
    for (int c = 0; c < COUNT(cases); c++) {
        rfks_matrix *a = read_matrix("gallery:%s", cases[c][0]);
        rfks_result *result = solve(a, "%s", cases[c][1]);
        cr_assert_str_eq(rfks_result_text(result, "evidence"), cases[c][2]);
        cr_assert_eq(warns(result, ""), !strcmp(cases[c][2], "none"));
        rfks_result_destroy(result);
        rfks_matrix_destroy(a);
    }
}

/* The start vector is an exact eigenvector, and the wrong one. */
Test(solves, the_search_finds_what_the_start_hides) {
    enum { N = 120 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put_tridiagonal(&list, 0, N, 1, -2, 1);
    rfks_matrix *a = end_matrix(&list);
    double start[N], t = M_PI / (N + 1);
    for (int i = 0; i < N; i++)
        start[i] = sin(3 * (i + 1) * t);
    rfks_options *o = options_from("dense-limit=0 search=off");
    OK(rfks_options_set_start(o, N, 1, start, RFKS_REAL, &last_error));
    rfks_result *blind = solve_with(a, o);
    cr_assert_float_eq(creal(value_of(blind, 0)), 2 * cos(3 * t) - 2, 1e-10);
    OK(rfks_options_set(o, "search", "on", &last_error));
    EXPECT_VALUES(solve_with(a, o), 1e-10, 2 * cos(t) - 2);
    rfks_result_destroy(blind);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}

Test(solves, spectra_that_no_ellipse_separates) {
    enum { N = 160 };
    for (int tall = 0; tall <= 1; tall++) {
        entry_list list = begin_matrix(N, RFKS_REAL);
        cplx best = -INFINITY;
        for (int i = 0; i < N; i += 2) {
            double u = random_uniform(7, i);
            cplx z = tall ? CMPLX(0.1 * u, i + 1) : (1 + 0.01 * u) * cexp(I * M_PI * (i + 1) / N);
            put_tridiagonal(&list, i, 2, -cimag(z), creal(z), cimag(z));
            best = creal(z) > creal(best) ? z : best;
        }
        rfks_matrix *a = end_matrix(&list);
        EXPECT_VALUES(solve(a, "dense-limit=0"), 1e-7 * cabs(best), best, conj(best));
        rfks_matrix_destroy(a);
    }
}

/* Twins on separate grids, so that no start vector can see both; and a loose tolerance. */
Test(solves, every_copy_is_found_at_any_tolerance) {
    enum { N = 100 };
    entry_list list = begin_matrix(3 * N, RFKS_REAL);
    for (int copy = 0; copy < 3; copy++)
        put_tridiagonal(&list, copy * N, N, 1, -2, 1);
    rfks_matrix *a = end_matrix(&list);
    double first = 2 * cos(M_PI / (N + 1)) - 2, second = 2 * cos(2 * M_PI / (N + 1)) - 2;
    for (int digits = 3; digits <= 12; digits += 3)
        for (int krylov = 0; krylov <= 1; krylov++)
            EXPECT_VALUES(solve(a, "k=4 dense-limit=0 tol=1e-%d method=%s", digits,
                                krylov ? "krylov-schur" : "rfks"),
                          1e-5, first, first, first, second);
    rfks_matrix_destroy(a);
}

Test(solves, a_warm_start_saves_products) {
    rfks_matrix *before = read_matrix("gallery:brusselator,N=40,beta=5.4");
    rfks_matrix *after = read_matrix("gallery:brusselator,N=40,beta=5.41");
    rfks_result *near = solve(before, "k=2"), *cold = solve(after, "k=2");
    cplx *x = vectors_of(near, RFKS_RIGHT);
    rfks_options *o = options_from("k=2");
    OK(rfks_options_set_start(o, rfks_matrix_rows(after), 2, x, RFKS_COMPLEX, &last_error));
    rfks_result *warm = solve_with(after, o);
    cr_assert_lt(rfks_result_number(warm, "matvecs"), 0.75 * rfks_result_number(cold, "matvecs"),
                 "%g warm, %g cold", rfks_result_number(warm, "matvecs"),
                 rfks_result_number(cold, "matvecs"));
    EXPECT_VALUES(warm, 1e-7, value_of(cold, 0), value_of(cold, 1));
    free(x);
    rfks_options_destroy(o);
    rfks_result_destroy(near);
    rfks_result_destroy(cold);
    rfks_matrix_destroy(before);
    rfks_matrix_destroy(after);
}

Test(solves, left_vectors_and_condition_numbers) {
    const char *problems[] = {"convdiff2d,N=12", "brusselator,N=8", "ginzburg,N=12"};
    for (int c = 0; c < 2 * COUNT(problems); c++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[c / 2]);
        rfks_result *result = solve(a, "k=2 condition=on dense-limit=%d", c % 2 * 300);
        int n = (int)a->stored.n;
        cplx *x = vectors_of(result, RFKS_RIGHT), *y = vectors_of(result, RFKS_LEFT), r[144], dot;
        csr adjoint;
        OK(csr_adjoint(&a->stored, &adjoint, &last_error));
        for (int j = 0; j < 2; j++) {
            csr_multiply(&adjoint, 2, (double *)&AT(y, n, 0, j), (double *)r, 0, n);
            for (int i = 0; i < n; i++)
                r[i] -= conj(value_of(result, j)) * AT(y, n, i, j);
            cr_assert_lt(dense_norm(n, r), 1e-6 * cabs(value_of(result, j)));
            dense_multiply(true, 1, 1, n, &AT(y, n, 0, j), n, &AT(x, n, 0, j), n, &dot, 1);
            cr_assert_float_eq(rfks_result_eigenvalue(result, j)->condition * cabs(dot), 1, 1e-6);
        }
        expect_lapack(result, a, NULL, WHICH_LR, 2);
        csr_free(&adjoint);
        free(x);
        free(y);
        rfks_matrix_destroy(a);
    }
}

Test(solves, partial_schur_form) {
    enum { N = 144, K = 4 };
    const char *problems[] = {"brusselator,N=6", "ginzburg,N=12", "convdiff2d,N=12"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[p]);
        rfks_result *result = solve(a, "k=%d dense-limit=0", K);
        int n = (int)a->stored.n, planes = a->stored.planes;
        double stored_q[2 * N * K], stored_t[2 * K * K];
        cplx q[N * K], t[K * K], aq[N * K], qt[N * K], gram[K * K];
        cr_assert_eq(rfks_result_count(result), K);
        OK(rfks_result_schur(result, stored_q, stored_t, &last_error));
        for (int i = 0; i < n * K; i++)
            q[i] = scalar_get(stored_q, planes, i);
        for (int i = 0; i < K * K; i++)
            t[i] = scalar_get(stored_t, planes, i);
        for (int j = 0; j < K; j++)
            csr_multiply(&a->stored, 2, (double *)&AT(q, n, 0, j), (double *)&AT(aq, n, 0, j), 0,
                         n);
        dense_multiply(false, n, K, K, q, n, t, K, qt, n);
        dense_multiply(true, K, K, n, q, n, q, n, gram, K);
        for (int i = 0; i < n * K; i++)
            cr_assert_lt(cabs(aq[i] - qt[i]), 1e-6);
        for (int i = 0; i < K * K; i++) {
            cr_assert_lt(cabs(gram[i] - (i % K == i / K)), 1e-12);
            cr_assert(i % K <= i / K + (planes == 1) || t[i] == 0);
        }
        rfks_result_destroy(result);
        rfks_matrix_destroy(a);
    }
}
