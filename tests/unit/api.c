/* The public C interface: its inputs, callbacks and refusals. */
#include "support.h"

static rfks_status from_csr(int64_t n, const int32_t *offsets, const int32_t *columns,
                            const double *values) {
    rfks_matrix *a;
    rfks_status status = rfks_matrix_from_csr(n, offsets, columns, values, RFKS_INT32, RFKS_REAL,
                                              RFKS_HOST, NULL, &a, &last_error);
    cr_assert_null(a);
    return status;
}

Test(api, bad_arrays_are_named) {
    const int32_t offsets[] = {0, 1, 2}, columns[] = {0, 1};
    const double values[] = {1, 2};
    REFUSED(from_csr(0, offsets, columns, values), RFKS_ERROR_INPUT, "at least one");
    REFUSED(from_csr(1L << 40, offsets, columns, values), RFKS_ERROR_INPUT, "too large");
    REFUSED(from_csr(2, NULL, columns, values), RFKS_ERROR_INPUT, "NULL");
    REFUSED(from_csr(2, offsets, NULL, values), RFKS_ERROR_INPUT, "NULL");
    REFUSED(from_csr(2, (int32_t[]){1, 2, 3}, columns, values), RFKS_ERROR_INPUT, "start at 0");
    REFUSED(from_csr(2, (int32_t[]){0, 2, 1}, columns, values), RFKS_ERROR_INPUT, "offsets[2]");
    REFUSED(from_csr(2, offsets, (int32_t[]){0, 2}, values), RFKS_ERROR_INPUT, "index 2 in row 1");
    REFUSED(from_csr(2, offsets, columns, (double[]){1, NAN}), RFKS_ERROR_INPUT, "NaN");
}

Test(api, wide_unsorted_duplicate_entries) {
    rfks_matrix *a;
    int64_t offsets[] = {0, 3, 4}, columns[] = {1, 0, 1, 0};
    cplx values[] = {1, 2, 3, I};
    OK(rfks_matrix_from_csr(2, offsets, columns, values, RFKS_INT64, RFKS_COMPLEX, RFKS_HOST, NULL,
                            &a, &last_error));
    cr_assert_eq(rfks_matrix_entries(a), 3);
    OK(rfks_matrix_copy_csr(a, offsets, columns, values, &last_error));
    cr_assert(offsets[1] == 2 && columns[0] == 0 && values[0] == 2 && values[1] == 4);
    rfks_result *result;
    OK(rfks_solve(a, NULL, &result, NULL));
    cr_assert_null(rfks_result_eigenvalue(result, 1));
    cr_assert(!rfks_result_text(result, "?") && isnan(rfks_result_number(result, "?")));
    REFUSED(rfks_result_vectors(result, RFKS_LEFT, RFKS_HOST, values, &last_error),
            RFKS_ERROR_INPUT, "condition");
    EXPECT_VALUES(result, 1e-14, 1 + csqrt(1 + 4 * I));
    rfks_matrix_destroy(a);
}

Test(api, options_take_their_defaults_and_refuse_nonsense) {
    rfks_options *o = options_from("");
    const char *name, *initial;
    for (int i = 0; (name = rfks_option_describe(i, NULL, &initial, NULL)); i++) {
        OK(rfks_options_set(o, name, initial, &last_error));
        if (strcmp(name, "checkpoint") != 0) /* that is a good name for a file */
            REFUSED(rfks_options_set(o, name, "-1x", &last_error), RFKS_ERROR_INPUT, "'-1x'");
        REFUSED(rfks_options_set(o, name, "", &last_error), RFKS_ERROR_INPUT, name);
    }
    REFUSED(rfks_options_set(o, "colour", "red", &last_error), RFKS_ERROR_INPUT, "colour");
    REFUSED(rfks_options_set_start(o, 1, 1, &(double){INFINITY}, RFKS_REAL, &last_error),
            RFKS_ERROR_INPUT, "Inf");
    rfks_options_destroy(o);
}

typedef struct {
    const csr *a;
    int calls, fail_at, nan_at;
} product_state;

static int multiply(void *context, const void *x, void *y, void *stream) {
    product_state *p = context;
    (void)stream;
    csr_multiply(p->a, p->a->planes, x, y, 0, p->a->n);
    if (++p->calls >= p->nan_at && p->nan_at)
        *(double *)y = NAN;
    return p->calls == p->fail_at ? 7 : 0;
}

Test(api, a_matrix_known_by_its_product) {
    const char *problems[] = {"convdiff2d,N=14", "brusselator,N=10", "ginzburg,N=14"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *stored = read_matrix("gallery:%s", problems[p]), *a;
        product_state state = {.a = &stored->stored};
        OK(rfks_matrix_from_product(state.a->n, rfks_matrix_scalar(stored), RFKS_HOST, multiply,
                                    &state, &a, &last_error));
        rfks_result *result = solve(a, "k=2");
        cr_assert_eq(rfks_result_number(result, "matvecs"), state.calls, "every product counts");
        expect_lapack(result, stored, NULL, WHICH_LR, 2);

        state = (product_state){.a = state.a, .fail_at = 50};
        REFUSED(rfks_solve(a, NULL, &result, &last_error), RFKS_ERROR_CALLBACK, "returned 7");
        cr_assert_eq(state.calls, 50);
        state = (product_state){.a = state.a, .nan_at = 50};
        REFUSED(rfks_solve(a, NULL, &result, &last_error), RFKS_ERROR_INPUT, "NaN");
        rfks_matrix_destroy(a);
        rfks_matrix_destroy(stored);
    }
}

static int stop_at_three(void *context, const rfks_step *step) {
    cr_assert_eq(step->iteration, ++*(int *)context);
    cr_assert_eq(step->ritz_values[0], step->value[0]);
    return step->iteration == 3;
}

Test(api, the_monitor_stops_the_solve) {
    rfks_matrix *a = read_matrix("gallery:paper,N=40");
    rfks_options *o = options_from("");
    int calls = 0;
    rfks_options_set_monitor(o, stop_at_three, &calls);
    rfks_result *result = solve_with(a, o);
    cr_assert_eq(rfks_result_stop(result), RFKS_STOP_INTERRUPTED);
    cr_assert(calls == 3 && rfks_result_count(result) == 1);
    rfks_result_destroy(result);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}

/* Only the columns that are touched take memory, so this needs little but address space. */
Test(api, offsets_past_two_to_the_31) {
    enum { N = 1 << 20, COLUMNS = 2100, LAST = COLUMNS - 1 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put(&list, N - 1, 0, 3);
    rfks_matrix *a = end_matrix(&list);
    backend *be;
    OK(cpu_backend_create(&(backend_config){.a = a}, &be, &last_error));
    if (be->table->reserve(be, COLUMNS, 0) == RFKS_OK) {
        cplx c[2];
        OK(be->table->fill(be, 0, 1, 0, 0));
        OK(be->table->apply(be, OPERATOR_A, 0, LAST));
        OK(be->table->copy(be, 0, LAST - 1));
        OK(be->table->rotate(be, span(LAST - 1, 2), (cplx[]){2, 1}, 1));
        OK(be->table->combine(be, column(0), &(cplx){1}, 1, column(LAST)));
        OK(be->table->project(be, column(LAST - 1), (column_set){0, 2, LAST}, c));
        cr_assert(c[0] == 2.0 * N + 3 && c[1] == 2.0 * N + 18);
    } else {
        cr_assert(strstr(last_error.message, "memory"));
    }
    backend_destroy(be);
    rfks_matrix_destroy(a);
}
