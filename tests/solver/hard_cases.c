/* Kinds of problem on which eigensolvers have failed. Each runs small, and at a size that the
 * dense path would not take; then that path is also off, since many of them are reducible. */
#include "support.h"

TestSuite(hard, .init = require_device, .timeout = 300);

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is the name being declared. */
#define EACH_SIZE(n) for (int n = 24; (n) <= 400; (n) += 376)

static rfks_result *solve_k(const rfks_matrix *a, int k) {
    return solve(a, "k=%d dense-limit=%d", k, rfks_matrix_rows(a) > 300 ? 0 : 300);
}

static rfks_matrix *diagonal(int n, cplx first, cplx step) {
    entry_list list = begin_matrix(n, cimag(step) != 0 ? RFKS_COMPLEX : RFKS_REAL);
    for (int i = 0; i < n; i++)
        if (first + i * step != 0)
            put(&list, i, i, first + i * step);
    return end_matrix(&list);
}

static double dirichlet(int n, int j) {
    return 2 * cos(j * M_PI / (n + 1)) - 2;
}

Test(hard, nothing_to_iterate_on) {
    EACH_SIZE (n) {
        rfks_matrix *zero = diagonal(n, 0, 0), *identity = diagonal(n, 1, 0);
        EXPECT_VALUES(solve_k(zero, 1), 0, 0);
        EXPECT_VALUES(solve_k(identity, 5), 1e-14, 1, 1, 1, 1, 1);
        rfks_matrix_destroy(zero);
        rfks_matrix_destroy(identity);
    }
    rfks_matrix *one = diagonal(1, -7, 0), *two = diagonal(2, 1, 1);
    for (int limit = 0; limit <= 300; limit += 300) {
        EXPECT_VALUES(solve(one, "dense-limit=%d", limit), 1e-14, -7);
        EXPECT_VALUES(solve(two, "dense-limit=%d", limit), 1e-14, 2);
    }
    rfks_matrix_destroy(one);
    rfks_matrix_destroy(two);
}

Test(hard, low_rank_page_rank) {
    for (int n = 11; n <= 311; n += 300) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++)
                put(&list, i, j, 0.15 / n + 0.85 * (j ? i == 0 : (i > 0) / (n - 1.0)));
        rfks_matrix *a = end_matrix(&list);
        if (n == 11)
            EXPECT_VALUES(solve_k(a, 11), 1e-12, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, -0.85);
        EXPECT_VALUES(solve_k(a, 4), 1e-10, 1, 0, 0, 0);
        rfks_matrix_destroy(a);
    }
}

Test(hard, start_vector_in_the_null_space) {
    EACH_SIZE (n) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, 1, -2, 1);
        put(&list, 0, 0, 1);
        put(&list, n - 1, n - 1, 1);
        rfks_matrix *a = end_matrix(&list);
        double ones[400];
        for (int i = 0; i < n; i++)
            ones[i] = 1;
        rfks_options *o = options_from("k=3 dense-limit=0");
        OK(rfks_options_set_start(o, n, 1, ones, RFKS_REAL, &last_error));
        EXPECT_VALUES(solve_with(a, o), 1e-11, 0, dirichlet(n - 1, 1), dirichlet(n - 1, 2));
        rfks_options_destroy(o);
        rfks_matrix_destroy(a);
    }
}

Test(hard, zero_is_the_rightmost) {
    EACH_SIZE (n) {
        rfks_matrix *a = diagonal(n, 0, -1);
        EXPECT_VALUES(solve_k(a, 1), 1e-11, 0);
        rfks_matrix_destroy(a);
    }
}

Test(hard, k_cuts_a_pair) {
    EACH_SIZE (n) {
        const double p = 1.1, q = 0.9, t = 2 * M_PI / n;
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, q, -p - q, p);
        put(&list, n - 1, 0, p);
        put(&list, 0, n - 1, q);
        rfks_matrix *a = end_matrix(&list);
        cplx pair = CMPLX((p + q) * (cos(t) - 1), (p - q) * sin(t));
        rfks_result *result = solve_k(a, 2);
        cr_assert_gt(cimag(value_of(result, 1)), 0);
        EXPECT_VALUES(result, 1e-10, 0, pair, conj(pair));
        rfks_matrix_destroy(a);
    }
}

Test(hard, two_disconnected_chains) {
    EACH_SIZE (n) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        for (int first = 0; first < n; first += n / 2) {
            put_tridiagonal(&list, first, n / 2, 0.25, 0.5, 0.25);
            put(&list, first, first, 0.25);
            put(&list, first + n / 2 - 1, first + n / 2 - 1, 0.25);
        }
        rfks_matrix *a = end_matrix(&list);
        rfks_result *result = solve_k(a, 2);
        cplx *x = vectors_of(result, RFKS_RIGHT), overlap;
        dense_multiply(true, 1, 1, n, x, n, x + n, n, &overlap, 1);
        cr_assert_lt(cabs(overlap), 0.99, "the two eigenvectors are the same");
        EXPECT_VALUES(result, 1e-8, 1, 1);
        free(x);
        rfks_matrix_destroy(a);
    }
}

Test(hard, symmetric_about_zero) {
    EACH_SIZE (n) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        for (int i = 0; i < n; i++)
            for (int e = 0; e < 4; e++)
                put(&list, i, (i < n / 2) * (n / 2) + (i + e * e) % (n / 2),
                    1.5 + random_uniform(e, i));
        rfks_matrix *a = end_matrix(&list);
        rfks_result *result = solve_k(a, 1);
        cr_assert_gt(creal(value_of(result, 0)), 2);
        expect_lapack(result, a, NULL, WHICH_LR, 1);
        rfks_matrix_destroy(a);
    }
}

Test(hard, all_real_parts_tie) {
    rfks_matrix *small = diagonal(4, 0, I), *large = diagonal(320, 0, I);
    EXPECT_VALUES(solve(small, "k=4"), 1e-13, 0, I, 2 * I, 3 * I);
    EXPECT_VALUES(solve(small, "k=4 dense-limit=0"), 1e-13, 0, I, 2 * I, 3 * I);
    rfks_result *result = solve_k(large, 4); /* any four are right, but none twice */
    cplx values[4];
    for (int j = 0; j < 4; j++) {
        values[j] = I * round(cimag(value_of(result, j)));
        for (int i = 0; i < j; i++)
            cr_assert(values[i] != values[j]);
    }
    expect_values(result, values, 4, 1e-6);
    rfks_matrix_destroy(small);
    rfks_matrix_destroy(large);
}

Test(hard, k_near_n) {
    entry_list list = begin_matrix(30, RFKS_REAL);
    for (int i = 0; i < 900; i++)
        put(&list, i / 30, i % 30, random_uniform(4, i));
    rfks_matrix *a = end_matrix(&list);
    for (int k = 29; k <= 30; k++)
        for (int limit = 0; limit <= 300; limit += 300)
            expect_lapack(solve(a, "k=%d dense-limit=%d", k, limit), a, NULL, WHICH_LR, k);
    rfks_matrix_destroy(a);
}

Test(hard, scale) {
    const double factors[] = {1e100, 1e-100, 1, 1};
    EACH_SIZE (n) {
        for (int trial = 0; trial < COUNT(factors); trial++) {
            double f = factors[trial], log_d[400] = {0};
            for (int i = 0; trial >= 2 && i < n; i++) /* twelve decades, smooth or at random */
                log_d[i] = trial == 2 ? 12.0 * i / n : 6 * random_uniform(1, i);
            entry_list list = begin_matrix(n, RFKS_REAL);
            for (int i = 0; i < n; i++)
                for (int j = MAX(i - 1, 0); j <= MIN(i + 1, n - 1); j++)
                    put(&list, i, j, f * (i == j ? -2 : pow(10, log_d[i] - log_d[j])));
            rfks_matrix *a = end_matrix(&list);
            EXPECT_VALUES(solve_k(a, 2), 1e-11 * f, f * dirichlet(n, 1), f * dirichlet(n, 2));
            rfks_matrix_destroy(a);
        }
    }
}

Test(hard, penalty_rows) {
    EACH_SIZE (n) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, 1, -2, 1);
        put(&list, 0, 0, -1e30);
        put(&list, n - 1, n - 1, -1e30);
        rfks_matrix *a = end_matrix(&list);
        rfks_result *result = solve_k(a, 2);
        if (warns(result, "huge entries, such as 1e+30"))
            rfks_result_destroy(result);
        else
            EXPECT_VALUES(result, 1e-10, dirichlet(n - 2, 1), dirichlet(n - 2, 2));
        rfks_matrix_destroy(a);
    }
}

Test(hard, far_pair) {
    const double frequencies[] = {0.5, 30, 1e4};
    EACH_SIZE (n) {
        for (int f = 0; f < COUNT(frequencies); f++) {
            cplx pair = CMPLX(dirichlet(n - 2, 1) / 2, frequencies[f]);
            entry_list list = begin_matrix(n, RFKS_REAL);
            put_tridiagonal(&list, 0, n - 2, 1, -2, 1);
            put_tridiagonal(&list, n - 2, 2, -cimag(pair), creal(pair), cimag(pair));
            rfks_matrix *a = end_matrix(&list);
            EXPECT_VALUES(solve_k(a, 1), 1e-8 * cabs(pair), pair, conj(pair));
            rfks_matrix_destroy(a);
        }
    }
}

static void expect_value_or_doubt(rfks_result *result, double value) {
    if (warns(result, "ill-conditioned"))
        rfks_result_destroy(result);
    else
        EXPECT_VALUES(result, 1e-7, value);
}

Test(hard, defective) {
    for (int n = 128; n <= 400; n += 272) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, 0, 0, 1);
        rfks_matrix *a = end_matrix(&list);
        expect_value_or_doubt(solve(a, "k=1"), 0);
        expect_value_or_doubt(solve(a, "dense-limit=0"), 0);
        rfks_matrix_destroy(a);
    }
}

Test(hard, strongly_non_normal) {
    for (int n = 100; n <= 2000; n += 1900) {
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, 1.5, -2, 0.5);
        rfks_matrix *a = end_matrix(&list);
        expect_value_or_doubt(solve(a, "k=1"), -2 + sqrt(3) * cos(M_PI / (n + 1)));
        rfks_matrix_destroy(a);
    }
}

Test(hard, limit_reached) {
    const char *limits[][2] = {{"max-time=1e-9", "time_limit"}, {"max-steps=3", "step_limit"}};
    rfks_matrix *a = read_matrix("gallery:brusselator,N=20");
    for (int i = 0; i < COUNT(limits); i++) {
        rfks_result *result = solve(a, "k=4 %s", limits[i][0]);
        cr_assert_str_eq(rfks_result_text(result, "status"), limits[i][1]);
        cr_assert_geq(rfks_result_count(result), 1);
        cr_assert_not(rfks_result_eigenvalue(result, 0)->converged);
        rfks_result_destroy(result);
    }
    rfks_matrix_destroy(a);
}

Test(hard, eight_threads_give_the_serial_bits) {
    job jobs[8];
    for (int i = 0; i < 8; i++) {
        int side = on_cpu() && i < 2 ? 92 : 18 + i; /* the large ones have threads of their own */
        jobs[i] = (job){read_matrix("gallery:%s,N=%d", i % 2 ? "mesh" : "paper", side),
                        options_from("k=2 threads=2"), NULL};
    }
    solve_concurrently(jobs, COUNT(jobs));
    for (job *j = jobs; j < jobs + 8; j++) {
        rfks_result *serial = solve_with(j->a, j->options);
        cplx *x = vectors_of(serial, RFKS_RIGHT), *y = vectors_of(j->result, RFKS_RIGHT);
        cr_assert_arr_eq(x, y, 2 * sizeof *x * (size_t)rfks_matrix_rows(j->a));
        cr_assert(value_of(j->result, 1) == value_of(serial, 1));
        rfks_result_destroy(j->result);
        free(x);
        free(y);
        rfks_result_destroy(serial);
        rfks_options_destroy(j->options);
        rfks_matrix_destroy(j->a);
    }
}
