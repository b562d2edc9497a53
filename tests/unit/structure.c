/* What is learnt from a stored matrix. */
#include "matrix/structure.h"

#include "matrix/slices.h"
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
    OK(components_find(&a->stored, &blocks, &last_error));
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
        OK(balance_find(&a->stored, &log_scale, &last_error));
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
    OK(reorder_find(&grid->stored, &order, &last_error));
    cr_assert_null(order);
    OK(reorder_find(&mesh->stored, &order, &last_error));
    OK(csr_permute(&mesh->stored, order, 1, &copy, &last_error));
    OK(slices_build(&copy, NULL, 1, true, &sliced, &last_error));
    cr_assert_lt(sliced.reach * SLICE_ROWS, 800);
    slices_free(&sliced);
    csr_free(&copy);
    free(order);
    rfks_matrix_destroy(mesh);
    rfks_matrix_destroy(grid);
}

Test(structure, constant_diagonals_are_stored_once) {
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=256");
    sliced_matrix sliced;
    OK(slices_build(&a->stored, NULL, 1, true, &sliced, &last_error));
    cr_assert_lt(slices_bytes(&sliced), 1.0 * 256 * 256);
    slices_free(&sliced);
    rfks_matrix_destroy(a);
}
