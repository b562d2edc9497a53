/* What is learnt from a stored matrix. */
#include "matrix/structure.h"

#include "matrix/long_rows.h"
#include "matrix/slices.h"
#include "multigrid/aggregates.h"
#include "support.h"

Test(structure, blocks_refer_only_to_earlier_ones) {
    enum { N = 60 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    for (int i = 0; i < N; i++) { /* ten cycles of six rows, each fed by the next */
        put(&list, i, (i + 10) % N, 1);
        put(&list, i, i % 10 < 9 ? i + 1 : i, 1);
        put(&list, i, 0, 0); /* a stored zero joins nothing */
    }
    rfks_matrix *a = end_matrix(&list);
    components blocks;
    OK(components_find(&a->stored, &(matrix_profile){0}, &blocks, &last_error));
    cr_assert(blocks.count == 10 && blocks.largest == 6);
    for (int i = 0; i < N; i++)
        cr_assert_eq(blocks.order[i] % 10, 9 - i / 6);
    components_free(&blocks);
    rfks_matrix_destroy(a);
}

Test(structure, balancing_symmetrises_convection_and_leaves_diffusion_alone) {
    for (int wind = 0; wind <= 1; wind++) {
        entry_list list = begin_matrix(3000, RFKS_REAL);
        put_tridiagonal(&list, 0, 3000, 1 + 0.5 * wind, -2, 1 - 0.5 * wind);
        rfks_matrix *a = end_matrix(&list);
        double *log_scale;
        OK(balance_find(&a->stored, &(matrix_profile){0}, &log_scale, &last_error));
        cr_assert_eq(log_scale != NULL, wind);
        for (int i = 1; log_scale && i < 3000; i++)
            cr_assert_float_eq(log_scale[i] - log_scale[i - 1], log(3) / 2, 1e-9);
        free(log_scale);
        rfks_matrix_destroy(a);
    }
}

Test(structure, reordering_narrows_a_shuffled_mesh_and_spares_a_stencil) {
    rfks_matrix *mesh = read_matrix("gallery:mesh,N=100"),
                *grid = read_matrix("gallery:paper,N=50");
    int32_t *order;
    csr copy;
    sliced_matrix sliced;
    OK(reorder_find(&grid->stored, false, &order, &last_error));
    cr_assert_null(order);
    OK(reorder_find(&mesh->stored, false, &order, &last_error));
    OK(csr_permute(&mesh->stored, order, 1, &copy, &last_error));
    OK(slices_build(&copy, (slice_format){.unit = 1, .single = true}, &sliced, &last_error));
    cr_assert_lt(sliced.reach * SLICE_ROWS, 800);
    slices_free(&sliced);
    csr_free(&copy);
    free(order);
    rfks_matrix_destroy(mesh);
    rfks_matrix_destroy(grid);
}

Test(structure, a_planar_mesh_fits_into_windows_once_it_is_ordered_for_them) {
    rfks_matrix *mesh = read_matrix("gallery:mesh,N=100");
    for (int windows = 0; windows < 2; windows++) {
        int32_t *order;
        csr copy;
        sliced_matrix sliced;
        OK(reorder_find(&mesh->stored, windows, &order, &last_error));
        OK(csr_permute(&mesh->stored, order, 1, &copy, &last_error));
        OK(slices_build(&copy, (slice_format){.unit = 1, .single = true, .windows = true}, &sliced,
                        &last_error));
        bool tight =
            sliced.padded[SLICE_ELL] == 0 && sliced.padded[SLICE_WINDOWS] < 2 * csr_entries(&copy);
        cr_assert_eq(tight, windows);
        slices_free(&sliced);
        csr_free(&copy);
        free(order);
    }
    rfks_matrix_destroy(mesh);
}

Test(structure, constant_diagonals_are_stored_once) {
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=256");
    sliced_matrix sliced;
    OK(slices_build(&a->stored, (slice_format){.unit = 1, .single = true}, &sliced, &last_error));
    cr_assert_lt(slices_bytes(&sliced), 1.0 * 256 * 256);
    slices_free(&sliced);
    rfks_matrix_destroy(a);
}

Test(structure, the_profile_is_the_same_on_any_number_of_threads) {
    const char *problems[] = {"medium3d,N=41", "mesh,N=260", "ginzburg,N=230"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *a = read_matrix("gallery:%s", problems[p]);
        matrix_profile alone, shared;
        OK(profile_matrix(&a->stored, &alone, &last_error));
        team_adopt(team_create(3));
        OK(profile_matrix(&a->stored, &shared, &last_error));
        team_destroy(team_adopt(NULL));
        cr_assert_float_eq(shared.norm, alone.norm, 1e-14 * alone.norm);
        cr_assert_float_eq(shared.right, alone.right, 1e-14 * alone.norm);
        cr_assert_float_eq(shared.imbalance, alone.imbalance, 1e-12);
        cr_assert(shared.largest_row == alone.largest_row && shared.rooted == alone.rooted);
        cr_assert_eq(alone.rooted, p != 1); /* the mesh is numbered at random */
        rfks_matrix_destroy(a);
    }
}

Test(structure, the_cheap_tests_spare_no_matrix_that_needs_more) {
    matrix_profile profile;
    double *log_scale;
    for (int wind = 2; wind <= 60; wind += 58) {
        rfks_matrix *a = read_matrix("gallery:convdiff2d,N=200,vx=%d,vy=0", wind);
        OK(profile_matrix(&a->stored, &profile, &last_error));
        OK(balance_find(&a->stored, &profile, &log_scale, &last_error));
        cr_assert_eq(log_scale != NULL, wind == 60);
        free(log_scale);
        rfks_matrix_destroy(a);
    }
    entry_list list = begin_matrix(50, RFKS_REAL);
    put_tridiagonal(&list, 0, 50, 1, -2, 1);
    put(&list, 20, 21, -1); /* a stored zero, which cuts the chain one way */
    rfks_matrix *a = end_matrix(&list);
    OK(profile_matrix(&a->stored, &profile, &last_error));
    cr_assert_not(profile.rooted);
    rfks_matrix_destroy(a);
}

Test(structure, the_pieces_of_long_rows_add_up) {
    enum { N = 500 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put_tridiagonal(&list, 0, N, 1, -2, 1);
    for (int j = 0; j < N; j++)
        put(&list, 7, j, random_uniform(1, j));
    rfks_matrix *a = end_matrix(&list);
    csr rest, pieces;
    double x[2 * N], whole[N], cut[N];
    OK(cut_long_rows(&a->stored, N, 1, &rest, &pieces, &last_error));
    cr_assert(pieces.n == 22 && csr_row_length(&rest, 7) == 22 && csr_row_length(&pieces, 0) == 23);
    for (int i = 0; i < N; i++)
        x[i] = random_uniform(2, i);
    csr_multiply(&pieces, 1, x, x + N, 0, pieces.n);
    csr_multiply(&rest, 1, x, cut, 0, N);
    csr_multiply(&a->stored, 1, x, whole, 0, N);
    for (int i = 0; i < N; i++)
        cr_assert_float_eq(cut[i], whole[i], 1e-13);
    csr_free(&rest);
    csr_free(&pieces);
    rfks_matrix_destroy(a);
}

Test(structure, a_regular_grid_gets_square_aggregates) {
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=64"),
                *b = read_matrix("gallery:brusselator,N=200");
    aggregates groups;
    cr_assert(is_diffusive(&a->stored, 1) && !is_diffusive(&a->stored, -1));
    cr_assert_not(is_diffusive(&b->stored, 1));
    OK(aggregates_find(&a->stored, 1, &groups, &last_error));
    cr_assert(groups.links.n == 64 && groups.diameter == 8);
    for (int i = 0; i < 64 * 64; i++)
        cr_assert_eq(groups.of_row[i], groups.of_row[i / 512 * 512 + i % 64 / 8 * 8]);
    aggregates_free(&groups);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}
