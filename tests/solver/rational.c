/* Pencils that need a factorisation, and the selections that do. */

#include "support.h"

TestSuite(rational, .init = require_device, .timeout = 600);

#define FLOW "gallery:channel,N=10,nx=6,Re=200"

static rfks_result *solve_pencil(const rfks_matrix *a, const rfks_matrix *b, const char *settings) {
    rfks_options *o = options_from(settings);
    rfks_options_set_mass(o, b);
    rfks_result *result = solve_with(a, o);
    rfks_options_destroy(o);
    return result;
}

/* LAPACK's QZ shares no code with the iteration. */
static void expect_qz(rfks_result *result, const rfks_matrix *a, const rfks_matrix *b,
                      const char *selection_text) {
    char settings[200];
    cplx values[64];
    snprintf(settings, sizeof settings, "%s device=cpu dense-limit=2000", selection_text);
    rfks_result *reference = solve_pencil(a, b, settings);
    cr_assert_str_eq(rfks_result_text(reference, "evidence"), "dense");
    cr_assert_str_eq(rfks_result_text(result, "evidence"), "search");
    cr_assert_gt(rfks_result_number(result, "solves"), 0);
    for (int j = 0; j < rfks_result_count(reference); j++)
        values[j] = value_of(reference, j);
    expect_values(result, values, (int)rfks_result_count(reference), 1e-7);
    rfks_result_destroy(reference);
}

Test(rational, a_flow_by_each_selection) {
    const char *selections[] = {"k=4",           "k=3 sigma=-0.2+0.5i", "k=3 which=SM",
                                "right-of=-0.3", "k=2 condition=on",    "k=5 restart=40"};
    rfks_matrix *a = read_matrix(FLOW), *b = read_matrix(FLOW ",mass=1");
    for (int s = 0; s < COUNT(selections); s++) {
        char settings[100];
        snprintf(settings, sizeof settings, "%s dense-limit=0 factorize=on", selections[s]);
        expect_qz(solve_pencil(a, b, settings), a, b, selections[s]);
    }
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

Test(rational, an_enclosed_flow_with_no_pressure_fixed) {
    rfks_matrix *a = read_matrix(FLOW), *b = read_matrix(FLOW ",mass=1");
    rfks_matrix *free_a = read_matrix(FLOW ",pin=0"), *free_b = read_matrix(FLOW ",pin=0,mass=1");
    expect_qz(solve_pencil(free_a, free_b, "k=3 dense-limit=0"), a, b, "k=3");
    rfks_matrix *all[] = {a, b, free_a, free_b};
    for (int i = 0; i < COUNT(all); i++)
        rfks_matrix_destroy(all[i]);
}

static rfks_matrix *diagonal_of(int n, int nonzero, double first, double step) {
    entry_list list = begin_matrix(n, RFKS_REAL);
    for (int i = 0; i < nonzero; i++)
        put(&list, i, i, first + step * i);
    return end_matrix(&list);
}

Test(rational, a_sigma_that_is_an_eigenvalue_is_moved) {
    rfks_matrix *a = diagonal_of(400, 400, 0, -1);
    EXPECT_VALUES(solve(a, "k=3 sigma=-7 dense-limit=0"), 1e-9, -7, -6, -8);
    EXPECT_VALUES(solve(a, "k=2 which=SM dense-limit=0"), 1e-9, 0, -1);
    rfks_matrix_destroy(a);
}

Test(rational, fewer_finite_values_than_asked_for) {
    entry_list list = begin_matrix(400, RFKS_REAL);
    put_tridiagonal(&list, 0, 400, 1, -3, 1);
    rfks_matrix *a = end_matrix(&list), *b = diagonal_of(400, 3, 1, 1);
    rfks_result *result = solve_pencil(a, b, "k=5 dense-limit=0");
    cr_assert(rfks_result_count(result) == 3 && warns(result, "only 3 finite"));
    cr_assert_eq(rfks_result_stop(result), RFKS_STOP_CONVERGED);
    rfks_result_destroy(result);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

Test(rational, limits_return_the_best_so_far) {
    rfks_matrix *a = read_matrix(FLOW), *b = read_matrix(FLOW ",mass=1");
    rfks_result *result = solve_pencil(a, b, "k=4 dense-limit=0 max-steps=2");
    cr_assert(rfks_result_stop(result) == RFKS_STOP_STEP_LIMIT && rfks_result_count(result) > 0);
    cr_assert_eq(rfks_result_number(result, "reach"), 0);
    rfks_result_destroy(result);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

/* Large enough for nested dissection. */
Test(rational, concurrent_solves_give_the_same_bits) {
    rfks_matrix *a = read_matrix("gallery:convdiff3d,N=17");
    rfks_options *o = options_from("k=1 factorize=on search=off");
    job jobs[3];
    for (int t = 0; t < COUNT(jobs); t++)
        jobs[t] = (job){a, o, NULL};
    solve_concurrently(jobs, COUNT(jobs));
    for (int t = 0; t < COUNT(jobs); t++)
        cr_assert(value_of(jobs[t].result, 0) == value_of(jobs[0].result, 0));
    cr_assert(!on_cpu() || strstr(rfks_result_text(jobs[0].result, "filter"), "multifrontal"));
    for (int t = 0; t < COUNT(jobs); t++)
        rfks_result_destroy(jobs[t].result);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}
