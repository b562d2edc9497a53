/* The methods of the paper, held to their counts. */
#include "support.h"

TestSuite(published, .init = require_device, .timeout = 300);

enum { DEGREE = 6, CYCLE = 16 };

static rfks_result *solve_small(const rfks_matrix *a, const char *method, const char *more) {
    return solve(a, "paper=on degree=%d restart=%d method=%s %s", DEGREE, CYCLE, method, more);
}

static double number(const rfks_result *r, const char *name) {
    return rfks_result_number(r, name);
}

/* Rounding moves these counts by a step or two. A cycle of the wrong length, or the wrong vector
 * in the test, moves one of them by a tenth. */
Test(published, each_method_keeps_its_count) {
    const struct {
        const char *method, *more;
        int steps;
    } cases[] = {{"ac", "", 38},
                 {"cd", "", 162},
                 {"fks", "", 128},
                 {"rfks", "", 139},
                 {"rfks", "relax=refined-qr", 139},
                 {"rfks", "as-printed=on", 165}};
    rfks_matrix *a = read_matrix("gallery:paper,N=20");
    rfks_result *exact = solve(a, "device=cpu tol=1e-12");
    for (int c = 0; c < COUNT(cases); c++) {
        rfks_result *r = solve_small(a, cases[c].method, cases[c].more);
        cr_assert_str_eq(rfks_result_text(r, "method"), cases[c].method);
        cr_assert(strstr(rfks_result_text(r, "filter"), "FP64"));
        cr_assert_eq(rfks_result_stop(r), RFKS_STOP_CONVERGED);
        cr_assert_lt(cabs(value_of(r, 0) - value_of(exact, 0)), 1e-6);
        cr_assert_float_eq(number(r, "iterations"), cases[c].steps, 0.025 * cases[c].steps,
                           "%s %s: %g steps", cases[c].method, cases[c].more,
                           number(r, "iterations"));
        rfks_result_destroy(r);
    }
    rfks_result_destroy(exact);
    rfks_matrix_destroy(a);
}

/* These are the rules that its tables obey. The paper does not count the start vector's test. */
Test(published, products_are_also_counted_as_the_paper_does) {
    rfks_matrix *a = read_matrix("gallery:paper,N=12");
    rfks_result *rfks = solve_small(a, "rfks", ""), *fks = solve_small(a, "fks", ""),
                *ac = solve_small(a, "ac", "");
    double steps = number(rfks, "iterations") - 1;
    cr_assert_gt(steps, CYCLE);
    cr_assert_eq(number(rfks, "paper_matvecs"),
                 (DEGREE + 2) * steps - DEGREE * ceil(steps / CYCLE));
    cr_assert_lt(number(rfks, "matvecs"), number(rfks, "paper_matvecs"));
    cr_assert_eq(number(fks, "paper_matvecs"), (DEGREE + 2) * (number(fks, "iterations") - 1) + 19);
    cr_assert_eq(fmod(number(ac, "paper_matvecs"), DEGREE + CYCLE), 0);
    rfks_result_destroy(rfks);
    rfks_result_destroy(fks);
    rfks_result_destroy(ac);
    rfks_matrix_destroy(a);
}

/* A filter that overflowed would be run again, and its products counted twice. */
Test(published, a_long_filter_keeps_its_degree) {
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=12");
    rfks_result *r = solve(a, "paper=on method=cd degree=1500");
    cr_assert_eq(rfks_result_stop(r), RFKS_STOP_CONVERGED);
    cr_assert_float_eq(number(r, "matvecs"), number(r, "paper_matvecs"), number(r, "iterations"));
    rfks_result_destroy(r);
    rfks_matrix_destroy(a);
}

Test(published, the_refined_vector_of_a_pair_is_locked) {
    rfks_matrix *a = read_matrix("gallery:brusselator,N=7");
    rfks_result *r = solve(a, "paper=on degree=10"), *exact = solve(a, "device=cpu");
    cr_assert_eq(rfks_result_stop(r), RFKS_STOP_CONVERGED);
    cr_assert_eq(rfks_result_count(r), 2);
    cr_assert_lt(cabs(value_of(r, 0) - value_of(exact, 0)), 1e-7);
    rfks_result_destroy(r);
    rfks_result_destroy(exact);
    rfks_matrix_destroy(a);
}
