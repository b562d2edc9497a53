/* Block RFKS. */
#include "support.h"

TestSuite(blocks, .init = require_device, .timeout = 600);

Test(blocks, every_width_finds_the_same_values) {
    const char *problems[] = {"mesh,N=18", "brusselator,N=12", "ginzburg,N=15", "medium3d,N=7"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[p]);
        for (int width = 2; width <= 8; width += 3)
            expect_lapack(solve(a, "k=6 block=%d dense-limit=0 factorize=off", width), a, NULL,
                          WHICH_LR, 6);
        rfks_matrix_destroy(a);
    }
}

Test(blocks, many_values_with_sixfold_ones_among_them) {
    rfks_matrix *a = read_matrix("gallery:convdiff3d,N=8,vx=1,vy=1,vz=1");
    rfks_result *result = solve(a, "k=44 dense-limit=0 factorize=off");
    cr_assert_lt(rfks_result_number(result, "iterations"), 2 * 44,
                 "one vector at a time takes 4 k");
    expect_lapack(result, a, NULL, WHICH_LR, 44);
    rfks_matrix_destroy(a);
}

Test(blocks, a_mass_matrix_and_the_other_ends) {
    rfks_matrix *a = read_matrix("gallery:fem,N=16"), *b = read_matrix("gallery:fem,N=16,mass=1");
    rfks_options *o = options_from("k=9 dense-limit=0 factorize=off");
    rfks_options_set_mass(o, b);
    expect_lapack(solve_with(a, o), a, b, WHICH_LR, 9);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    a = read_matrix("gallery:mesh,N=18");
    expect_lapack(solve(a, "k=9 which=SR dense-limit=0"), a, NULL, WHICH_SR, 9);
    expect_lapack(solve(a, "k=9 which=LM dense-limit=0"), a, NULL, WHICH_LM, 9);
    rfks_matrix_destroy(a);
}

/* A strip 600 steps long, whose eigenvalues are known. */
Test(blocks, a_fine_mesh_gets_a_coarse_grid) {
    enum { LENGTH = 600, WIDTH = 16 };
    entry_list list = begin_matrix(LENGTH * WIDTH, RFKS_REAL);
    for (int i = 0; i < LENGTH * WIDTH; i++) {
        const int neighbours[] = {i - WIDTH, i + WIDTH, i % WIDTH ? i - 1 : -1,
                                  (i + 1) % WIDTH ? i + 1 : -1};
        put(&list, i, i, -2);
        for (int e = 0; e < COUNT(neighbours); e++)
            if (neighbours[e] >= 0 && neighbours[e] < LENGTH * WIDTH) {
                put(&list, i, neighbours[e], 1);
                put(&list, i, i, e < 2 ? 0 : -1);
            }
    }
    rfks_matrix *a = end_matrix(&list);
    rfks_result *result = solve(a, "k=2 verbose=on");
    const char *route = rfks_result_text(result, "route");
    cr_assert(strstr(route, "with multigrid"), "%s", route);
    cr_assert_null(strstr(route, "the filter alone"), "%s", route);
    EXPECT_VALUES(result, 1e-12, 2 * cos(M_PI / (LENGTH + 1)) - 2,
                  2 * cos(2 * M_PI / (LENGTH + 1)) - 2);
    rfks_matrix_destroy(a);
}
