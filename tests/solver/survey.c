/* The survey of the spectrum, and what a small problem makes of it. */
#include "filter/survey.h"

#include "support.h"

TestSuite(survey, .init = require_device, .timeout = 300);

/* The further it lies from -1 / unit, the more each step of Gram-Schmidt cancels. */
Test(survey, stays_within_a_spectrum_wherever_that_lies) {
    for (int middle = -2; middle <= 14; middle += 4) {
        entry_list list = begin_matrix(500, RFKS_REAL);
        put_tridiagonal(&list, 0, 500, 1, middle, 1);
        rfks_matrix *a = end_matrix(&list);
        const filter_setup setup = {.unit = 1.0 / (abs(middle) + 2)};
        backend *be;
        survey found;
        OK(test_factory()(&(backend_config){.a = a}, &be, &last_error));
        OK(be->table->reserve(be, SURVEY_MAX_STEPS + 1, 0));
        OK(be->table->prepare_filter(be, &setup));
        OK(be->table->fill(be, 0, 0, 1, 7));
        const survey_request request = {WHICH_LR, setup.unit, .steps = 0,
                                        .room = span(0, SURVEY_MAX_STEPS + 1)};
        OK(survey_spectrum(be, request, &found));
        cr_assert(found.flat && found.extent > 3.8, "at %d the extent is %g", middle, found.extent);
        for (int j = 0; j < found.count; j++)
            cr_assert_leq(cabs(found.values[j] - middle), 2.001, "at %d", middle);
        backend_destroy(be);
        rfks_matrix_destroy(a);
    }
}

/* A few slow modes that stand apart, a damped chain, and one very fast oscillator. */
Test(survey, that_converges_in_a_tall_spectrum_leads_to_krylov_schur) {
    enum { N = 400 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put_tridiagonal(&list, 0, 2, -5000, -5, 5000);
    for (int j = 0; j < 4; j++)
        put(&list, 2 + j, 2 + j, 100 - 20 * j);
    put_tridiagonal(&list, 6, N - 6, 5, -15, 5);
    rfks_matrix *a = end_matrix(&list);
    rfks_result *result = solve(a, "k=4 dense-limit=0 factorize=off");
    if (on_cpu()) /* the filter takes 12,000 */
        cr_assert_lt(rfks_result_number(result, "matvecs"), 300);
    EXPECT_VALUES(result, 1e-7, 100, 80, 60, 40);
    rfks_matrix_destroy(a);
}
