/* The CUDA back end among other devices, contexts, threads and libraries. */
#include <cuda_runtime_api.h>

#include "standin.h"
#include "support.h"

static void leaves_nothing_behind(void) {
    cr_assert_eq(standin()->violations, 0, "%s", standin()->violation);
    cr_assert_eq(standin()->live, 0);
}

TestSuite(machine, .fini = leaves_nothing_behind, .timeout = 600);

static void *context(void) {
    void *current;
    cuCtxGetCurrent(&current);
    return current;
}

static void expect_device(rfks_result *result, const char *device) {
    cr_assert_str_eq(rfks_result_text(result, "device"), device);
    rfks_result_destroy(result);
}

Test(machine, the_second_gpu_costs_no_context_on_the_first) {
    rfks_matrix *a = read_matrix("gallery:paper,N=8");
    expect_device(solve(a, "device=cuda:1"), "cuda:1");
    cr_assert(standin()->contexts == 2 && context() == NULL);
    void *own = standin_new_context(0);
    cuCtxSetCurrent(own);
    expect_device(solve(a, "device=cuda:1"), "cuda:1");
    expect_device(solve(a, "device=cuda:0"), "cuda:0");
    cr_assert(standin()->contexts == 2 && context() == own);
    rfks_matrix_destroy(a);
}

Test(machine, auto_takes_the_current_gpu_if_the_work_is_worth_it) {
    const char *settings = "device=auto max-steps=1 method=krylov-schur threads=1";
    rfks_matrix *a = read_matrix("gallery:convdiff3d,N=60");
    cudaSetDevice(1);
    expect_device(solve(a, "%s restart=3", settings), "cpu"); /* 1.5 million entries, but easy */
    expect_device(solve(a, "%s restart=6 k=4", settings), "cuda:1");
    cr_assert_eq(standin()->contexts, 2);
    rfks_matrix_destroy(a);
}

#if HAVE_CUDSS
static rfks_result *solve_flow(const char *flow, const char *settings) {
    rfks_matrix *a = read_matrix("gallery:%s", flow), *b = read_matrix("gallery:%s,mass=1", flow);
    rfks_options *o = options_from(settings);
    rfks_options_set_mass(o, b);
    rfks_result *result = solve_with(a, o);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
    return result;
}

/* In two dimensions cuDSS's analyses alone would take longer than the host's whole LU. */
Test(machine, auto_factorises_on_the_gpu_only_where_the_flops_dominate) {
    const char *settings = "device=auto factorize=on sigma=1 max-steps=1 restart=8 threads=1";
    expect_device(solve_flow("box,N=100,dim=2", settings), "cpu");
    expect_device(solve_flow("box,N=14,dim=3", settings), "cuda:0");
    standin()->absent = "libcudss";
    expect_device(solve_flow("box,N=14,dim=3", settings), "cpu");
}

Test(machine, cudss_analyses_on_the_threads_of_the_solve) {
    expect_device(solve_flow("box,N=13,dim=2", "factorize=on dense-limit=0 threads=3"), "cuda:0");
    cr_assert_eq(standin()->analysis_threads, 3);
    standin()->absent = "mtlayer";
    expect_device(solve_flow("box,N=13,dim=2", "factorize=on dense-limit=0 threads=3"), "cuda:0");
    cr_assert_eq(standin()->analysis_threads, 1);
}
#endif

static void *to_device(const void *host, size_t bytes) {
    void *memory;
    cr_assert_eq(cudaMalloc(&memory, bytes), cudaSuccess);
    cudaMemcpyAsync(memory, host, bytes, cudaMemcpyHostToDevice, NULL);
    return memory;
}

/* Its arrays are still queued on the second GPU's default stream, and the first GPU is current. */
static rfks_matrix *on_second_gpu(const csr *m) {
    rfks_matrix *a;
    int32_t *offsets;
    size_t entries = (size_t)csr_entries(m);
    OK(ALLOCATE(offsets, m->n + 1, &last_error));
    for (int64_t i = 0; i <= m->n; i++)
        offsets[i] = (int32_t)m->offsets[i];
    cudaSetDevice(1);
    void *arrays[] = {to_device(offsets, 4 * (size_t)(m->n + 1)),
                      to_device(m->columns, 4 * entries), to_device(m->values, 8 * entries)};
    cudaSetDevice(0);
    OK(rfks_matrix_from_csr(m->n, arrays[0], arrays[1], arrays[2], RFKS_INT32, RFKS_REAL,
                            RFKS_DEVICE, NULL, &a, &last_error));
    for (int i = 0; i < COUNT(arrays); i++)
        cudaFree(arrays[i]);
    free(offsets);
    return a;
}

Test(machine, a_device_matrix_gives_eigenvectors_that_never_visit_the_host) {
    const char *cases[][3] = {{"convdiff3d,N=34,vx=30", "k=1", "perron"},
                              {"mesh,N=190", "k=2 search=off tol=1e-3 max-steps=3", "none"}};
    for (int c = 0; c < COUNT(cases); c++) {
        rfks_matrix *host = read_matrix("gallery:%s", cases[c][0]),
                    *a = on_second_gpu(&host->stored);
        rfks_options *o = options_from(cases[c][1]);
        rfks_result *result;
        void *vectors;
        OK(rfks_options_set(o, "device", "auto", &last_error));
        standin()->largest_download = 0;
        OK(rfks_solve(a, o, &result, &last_error));
        size_t n = (size_t)rfks_matrix_rows(a), bytes = 16 * n * (size_t)rfks_result_count(result);
        cudaSetDevice(1);
        cudaMalloc(&vectors, bytes);
        cudaSetDevice(0);
        OK(rfks_result_vectors(result, RFKS_RIGHT, RFKS_DEVICE, vectors, &last_error));
        cr_assert_lt(standin()->largest_download, 8 * n);
        cr_assert_str_eq(rfks_result_text(result, "evidence"), cases[c][2]);
        expect_device(result, "cuda:1");
        cudaFree(vectors);
        rfks_options_destroy(o);
        rfks_matrix_destroy(a);
        rfks_matrix_destroy(host);
    }
}

Test(machine, concurrent_solves_may_share_a_stream) {
    cudaStream_t stream;
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    rfks_matrix *a = read_matrix("gallery:paper,N=16");
    rfks_options *o = options_from("k=2");
    rfks_result *alone = solve_with(a, o);
    rfks_options_set_stream(o, stream);
    job jobs[4];
    for (int t = 0; t < COUNT(jobs); t++)
        jobs[t] = (job){a, o, NULL};
    solve_concurrently(jobs, COUNT(jobs));
    for (int t = 0; t < COUNT(jobs); t++) {
        cr_assert(value_of(jobs[t].result, 1) == value_of(alone, 1));
        cr_assert_str_eq(rfks_result_text(jobs[t].result, "filter"), "fused FP32");
        rfks_result_destroy(jobs[t].result);
    }
    cudaStreamDestroy(stream);
    rfks_result_destroy(alone);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}

Test(machine, long_rows_keep_the_fused_filter) {
    enum { N = 350 };
    entry_list list = begin_matrix(N, RFKS_REAL);
    put_tridiagonal(&list, 0, N, 1, -2, 1.01);
    for (int j = 0; j < N; j++) {
        put(&list, 100, j, 1e-4);
        put(&list, j % 17 ? 300 : 3, j, 2e-4);
    }
    rfks_matrix *a = end_matrix(&list);
    rfks_result *result = solve(a, "k=2 balance=off factorize=off");
    cr_assert_str_eq(rfks_result_text(result, "filter"), "fused FP32");
    cr_assert_gt(standin()->preprocessed, 0);
    expect_lapack(result, a, NULL, WHICH_LR, 2);
    rfks_matrix_destroy(a);
}

Test(machine, an_old_cusolver_costs_only_its_own_option) {
    rfks_matrix *a = read_matrix("gallery:paper,N=8");
    rfks_options *o = options_from("dense=cusolver");
    rfks_result *result;
    standin()->absent = "cusolverDnXgeev";
    expect_lapack(solve(a, "k=1"), a, NULL, WHICH_LR, 1);
    REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_DEVICE, "lacks cusolverDnXgeev");
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
}

Test(machine, the_hosts_lu_takes_over_from_cudss_and_says_so, .disabled = !HAVE_CUDSS) {
    const struct {
        const char *absent;
        double error;
        const char *reason;
    } cases[] = {{NULL, 0, NULL},
                 {NULL, 1e-7, NULL}, /* refinement mends it */
                 {NULL, 0.3, "backward error"},
                 {"libcudss", 0, "could not be loaded"}};
    rfks_matrix *a = read_matrix("gallery:brusselator,N=12");
    rfks_result *reference = solve(a, "device=cpu k=2");
    for (int c = 0; c < COUNT(cases); c++) {
        standin()->absent = cases[c].absent;
        standin()->factor_error = cases[c].error;
        rfks_result *result = solve(a, "k=2 factorize=on");
        cr_assert_lt(cabs(value_of(result, 0) - value_of(reference, 0)), 1e-8);
        cr_assert_eq(warns(result, "ran on the host"), cases[c].reason != NULL);
        cr_assert(cases[c].reason ? warns(result, cases[c].reason)
                                  : !strcmp(rfks_result_text(result, "filter"), "rational cuDSS"));
        rfks_result_destroy(result);
    }
    rfks_result_destroy(reference);
    rfks_matrix_destroy(a);
}

Test(machine, large_factors_are_made_in_fp32, .disabled = !HAVE_CUDSS) {
    rfks_matrix *a = read_matrix("gallery:brusselator,N=12");
    for (int large = 0; large < 2; large++) {
        standin()->fill = large ? 100000 : 0;
        rfks_result *result = solve(a, "k=2 factorize=on");
        cr_assert_str_eq(rfks_result_text(result, "filter"), "rational cuDSS");
        cr_assert_eq(standin()->single_factors > 0, large);
        expect_lapack(result, a, NULL, WHICH_LR, 2);
    }
    rfks_matrix_destroy(a);
}

Test(machine, hybrid_mode_minds_the_memory_of_both_sides, .disabled = !HAVE_CUDSS) {
    rfks_matrix *a = read_matrix("gallery:brusselator,N=12");
    const double bytes = 8.0 * (double)rfks_matrix_entries(a); /* of real factors, for each fill */
    standin()->fill = 20000;
    /* Hybrid mode needs a twentieth. There is room for three such shares, and not for four. */
    standin()->memory = (size_t)(3.5 / 20 * bytes * 20000);
    rfks_result *result = solve(a, "k=2 factorize=on");
    cr_assert_str_eq(rfks_result_text(result, "filter"), "rational cuDSS, hybrid");
    cr_assert_gt(standin()->hybrid_limits[1], 1.9 * standin()->hybrid_limits[0]);
    expect_lapack(result, a, NULL, WHICH_LR, 2);
    standin()->fill = (long)(memory_limit() / bytes);
    standin()->memory = (size_t)(memory_limit() / 4);
    result = solve(a, "k=2 factorize=on");
    cr_assert(warns(result, "neither on the device nor on the host"));
    rfks_result_destroy(result);
    rfks_matrix_destroy(a);
}

Test(machine, an_old_cusparse_costs_nothing) {
    rfks_matrix *a = read_matrix("gallery:paper,N=8");
    standin()->absent = "cusparseSpMV_preprocess";
    expect_lapack(solve(a, "k=1"), a, NULL, WHICH_LR, 1);
    cr_assert_eq(standin()->preprocessed, 0);
    rfks_matrix_destroy(a);
}

Test(machine, factors_and_basis_adapt_to_the_free_memory, .disabled = !HAVE_CUDSS) {
    rfks_matrix *a = read_matrix("gallery:convdiff3d,N=14");
    rfks_result *reference = solve(a, "device=cpu k=2");
    standin()->memory = 4500000; /* less than factors in FP32 and the usual basis would take */
    rfks_result *result = solve(a, "k=2 factorize=on");
    cr_assert_str_eq(rfks_result_text(result, "filter"), "rational cuDSS, hybrid");
    EXPECT_VALUES(result, 1e-7, value_of(reference, 0), value_of(reference, 1));
    rfks_result_destroy(reference);
    rfks_matrix_destroy(a);
}
