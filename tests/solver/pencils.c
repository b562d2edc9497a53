/* Mass matrices. */
#include "support.h"

TestSuite(pencils, .init = require_device, .timeout = 300);

static void check(const rfks_matrix *a, const rfks_matrix *b, const char *settings,
                  spectrum_end which) {
    rfks_options *o = options_from(settings);
    OK(rfks_options_set(o, "k", "3", &last_error));
    OK(rfks_options_set(o, "dense-limit", "0", &last_error));
    rfks_options_set_mass(o, b);
    rfks_result *result = solve_with(a, o);
    cr_assert_str_eq(rfks_result_text(result, "evidence"), "search");
    expect_lapack(result, a, b, which, 3);
    rfks_options_destroy(o);
}

Test(pencils, linear_and_quadratic_elements_on_uniform_and_graded_meshes) {
    for (int order = 1; order <= 2; order++)
        for (int grade = 1; grade <= 2; grade++) {
            const char *name = "gallery:fem,N=%d,order=%d,grade=%d,mass=%d";
            rfks_matrix *a = read_matrix(name, 14 / order, order, grade, 0);
            rfks_matrix *b = read_matrix(name, 14 / order, order, grade, 1);
            check(a, b, "", WHICH_LR);
            rfks_matrix_destroy(a);
            rfks_matrix_destroy(b);
        }
}

Test(pencils, other_ends_methods_and_scalars) {
    rfks_matrix *real = read_matrix("gallery:convdiff2d,N=9");
    rfks_matrix *other = read_matrix("gallery:ginzburg,N=9");
    entry_list list = begin_matrix(81, RFKS_COMPLEX);
    put_tridiagonal(&list, 0, 81, 0.2 * I, 1, -0.2 * I);
    rfks_matrix *hermitian = end_matrix(&list), *b = read_matrix("gallery:fem,N=10,mass=1");
    check(real, b, "which=SR", WHICH_SR);
    check(real, b, "which=LM", WHICH_LM);
    check(real, b, "method=krylov-schur", WHICH_LR);
    check(real, b, "method=cd condition=on", WHICH_LR);
    check(other, b, "", WHICH_LR);
    check(real, hermitian, "", WHICH_LR);
    rfks_matrix *all[] = {real, other, hermitian, b};
    for (int i = 0; i < COUNT(all); i++)
        rfks_matrix_destroy(all[i]);
}

Test(pencils, without_a_factorisation_a_bad_mass_matrix_is_named) {
    const struct {
        int n;
        double below, diagonal, above, corner;
        const char *cause;
    } cases[] = {{99, 1, 4, 1, 0, "wrong size"},      {100, 1, 4, 2, 0, "not symmetric"},
                 {100, 0, 1, 0, -1, "singular"},      {100, 0, 1, 0, -2, "indefinite"},
                 {100, 0.6, 1, 0.6, 0, "indefinite"}, {100, -1, 2, -1, -1, "singular"}};
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=10");
    rfks_options *o = options_from("k=2 factorize=off dense-limit=0");
    for (int c = 0; c < COUNT(cases); c++) {
        int n = cases[c].n;
        entry_list list = begin_matrix(n, RFKS_REAL);
        put_tridiagonal(&list, 0, n, cases[c].below, cases[c].diagonal, cases[c].above);
        put(&list, 0, 0, cases[c].corner);
        put(&list, n - 1, n - 1, cases[c].corner);
        rfks_matrix *b = end_matrix(&list);
        rfks_result *result;
        rfks_options_set_mass(o, b);
        REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_INPUT, cases[c].cause);
        cr_assert_null(result);
        rfks_matrix_destroy(b);
    }
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}
