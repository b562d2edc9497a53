/* How the CUDA back end treats the device, as only the stand-in can show. */
#include <cuda_runtime_api.h>

#include "conformance/conformance.h"
#include "constraint/constraint.h"
#include "standin.h"
#include "support.h"

static void leaves_nothing_behind(void) {
    cr_assert_eq(standin()->violations, 0, "%s", standin()->violation);
    cr_assert_eq(standin()->live, 0);
}

TestSuite(gpu, .fini = leaves_nothing_behind, .timeout = 600);

Test(gpu, conforms_in_descending_order_and_without_graphs) {
    int checks = 0;
    standin()->descending = true;
    OK(conformance_run(test_factory(), (backend_config){0}, 0, &checks, &last_error));
    cr_assert_gt(standin()->graph_launches, 0);
    standin()->graph_launches = 0;
    standin()->refuse_graphs = true;
    OK(conformance_run(test_factory(), (backend_config){0}, true, &checks, &last_error));
    cr_assert_eq(standin()->graph_launches, 0);
}

enum { MOST_SYNCHRONIZATIONS = 4, MOST_TRANSFERS = 14 }; /* in one outer step */

typedef struct {
    standin_state before;
    long transfers, synchronizations; /* the most in one step */
    size_t largest;
    long extra; /* waits beyond the usual, in all steps */
} traffic;

static int count_traffic(void *context, const rfks_step *step) {
    traffic *t = context;
    const standin_state *now = standin();
    if (step->iteration > 1) {
        cr_assert_eq(now->allocations, t->before.allocations, "an allocation in the loop");
        t->transfers = MAX(t->transfers, now->transfers - t->before.transfers);
        t->synchronizations =
            MAX(t->synchronizations, now->synchronizations - t->before.synchronizations);
        t->largest = MAX(t->largest, now->largest_transfer);
    }
    standin()->largest_transfer = 0;
    t->before = *now;
    return 0;
}

static traffic measure_traffic(const rfks_matrix *a, const char *path, const char *degree) {
    traffic t = {0};
    rfks_options *o = options_from("k=2 max-steps=9 restart=12 scaling=off");
    OK(rfks_options_set(o, "gpu-filter", path, &last_error));
    OK(rfks_options_set(o, "degree", degree, &last_error));
    rfks_options_set_monitor(o, count_traffic, &t);
    rfks_result_destroy(solve_with(a, o));
    rfks_options_destroy(o);
    return t;
}

Test(gpu, traffic_is_small_and_does_not_grow_with_the_degree) {
    rfks_matrix *a = read_matrix("gallery:paper,N=64");
    for (int fused = 0; fused <= 1; fused++) {
        traffic low = measure_traffic(a, fused ? "fused" : "cusparse", "10");
        traffic high = measure_traffic(a, fused ? "fused" : "cusparse", "100");
        cr_assert_gt(low.transfers, 0);
        cr_assert_leq(MAX(high.transfers, low.transfers), MOST_TRANSFERS);
        cr_assert_leq(MAX(high.synchronizations, low.synchronizations), MOST_SYNCHRONIZATIONS);
        cr_assert_lt(high.largest, (size_t)rfks_matrix_rows(a), "a long vector crossed the bus");
    }
    rfks_matrix_destroy(a);
}

static int count_waits(void *context, const rfks_step *step) {
    traffic *t = context;
    long waits = standin()->synchronizations - t->before.synchronizations;
    if (step->iteration > 1 && !step->searching && step->locked == 0) {
        t->synchronizations = MAX(t->synchronizations, waits);
        t->extra += MAX(0, waits - MOST_SYNCHRONIZATIONS);
    }
    t->before = *standin();
    return 0;
}

Test(gpu, blocks_and_pairs_wait_as_seldom) {
    const char *cases[][2] = {{"mesh,N=30", "k=8"}, {"brusselator,N=20", "k=2 block=1"}};
    for (int c = 0; c < COUNT(cases); c++) {
        traffic t = {0};
        rfks_matrix *a = read_matrix("gallery:%s", cases[c][0]);
        rfks_options *o = options_from(cases[c][1]);
        OK(rfks_options_set(o, "search", "off", &last_error));
        rfks_options_set_monitor(o, count_waits, &t);
        standin()->gemms = 0;
        rfks_result *result = solve_with(a, o);
        /* Two new vectors that are nearly parallel take a third pass of Gram-Schmidt. */
        cr_assert(t.synchronizations > 0 && t.extra <= 1, "%ld", t.extra);
        cr_assert_lt(standin()->gemms, rfks_result_number(result, "iterations") * 3,
                     "thin products went to GEMM");
        rfks_result_destroy(result);
        rfks_options_destroy(o);
        rfks_matrix_destroy(a);
    }
}

Test(gpu, multigrid_and_the_projection_never_wait) {
    rfks_matrix *a = read_matrix("gallery:box,N=8"), *b = read_matrix("gallery:box,N=8,mass=1");
    traffic t = {0};
    rfks_options *o = options_from(
        "k=4 factorize=off search=off max-steps=6 degree=20"); /* too low for a survey */
    rfks_options_set_mass(o, b);
    rfks_options_set_monitor(o, count_traffic, &t);
    rfks_result *result = solve_with(a, o);
    cr_assert(strstr(rfks_result_text(result, "filter"), "multigrid"));
    cr_assert(t.transfers > 0 && t.transfers <= MOST_TRANSFERS, "%ld", t.transfers);
    cr_assert_leq(t.synchronizations, MOST_SYNCHRONIZATIONS, "%ld", t.synchronizations);
    cr_assert_lt(t.largest, (size_t)rfks_matrix_rows(a), "a long vector crossed the bus");
    rfks_result_destroy(result);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

/* GMRES waits for its inner products, which are all that crosses the bus. */
Test(gpu, the_incomplete_factors_stay_on_the_device) {
    rfks_matrix *a = read_matrix("gallery:box,N=16"), *b = read_matrix("gallery:box,N=16,mass=1");
    traffic t = {0};
    rfks_options *o = options_from("k=4 factorize=incomplete search=off max-steps=3");
    standin()->descending = true;
    rfks_options_set_mass(o, b);
    rfks_options_set_monitor(o, count_traffic, &t);
    rfks_result *result = solve_with(a, o);
    cr_assert(strstr(rfks_result_text(result, "filter"), "incomplete LU"));
    cr_assert_gt(t.transfers, 0);
    cr_assert_lt(t.largest, sizeof(float) * (size_t)rfks_matrix_rows(a),
                 "a long vector crossed the bus");
    rfks_result_destroy(result);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

Test(gpu, the_fused_step_moves_under_half_the_bytes) {
    rfks_matrix *a = read_matrix("gallery:paper,N=96");
    double bytes[2];
    for (int fused = 0; fused <= 1; fused++) {
        backend *be;
        backend_config config = {.a = a,
                                 .gpu_filter = fused ? GPU_FILTER_FUSED : GPU_FILTER_CUSPARSE};
        OK(test_factory()(&config, &be, &last_error));
        OK(be->table->prepare_filter(be, &(filter_setup){NULL, 1e-7, .single = true}));
        bytes[fused] = be->step_bytes / (double)be->n;
        backend_destroy(be);
    }
    cr_assert_float_eq(bytes[0], 120, 1); /* the figures of docs/gpu.md */
    cr_assert_float_eq(bytes[1], 37, 1);
    rfks_matrix_destroy(a);
}

Test(gpu, every_call_may_fail) {
    const char *settings[] = {
        "max-steps=3 restart=4 degree=17 k=2",
        "max-steps=2 gpu-filter=cusparse dense=cusolver relax=refined-qr degree=2"};
    rfks_matrix *a = read_matrix("gallery:paper,N=6");
    for (int s = 0; s < COUNT(settings); s++) {
        rfks_options *o = options_from(settings[s]);
        standin()->calls = standin()->fail_call = 0;
        rfks_result *good = solve_with(a, o), *result;
        long calls = standin()->calls, survived = 0;
        for (long call = 1; call <= calls; call++) {
            standin()->calls = 0;
            standin()->fail_call = call;
            last_error.message[0] = 0;
            rfks_status status = rfks_solve(a, o, &result, &last_error);
            if (status == RFKS_OK) /* a graph failed, or a wait before memory was freed */
                cr_assert(value_of(result, 0) == value_of(good, 0), "call %ld", call);
            else
                cr_assert(!result && last_error.message[0] &&
                          (status == RFKS_ERROR_DEVICE || status == RFKS_ERROR_MEMORY));
            survived += status == RFKS_OK;
            rfks_result_destroy(result);
            leaves_nothing_behind();
        }
        cr_assert_gt(survived, 0);
        cr_assert_lt(survived, calls / 3);
        rfks_result_destroy(good);
        rfks_options_destroy(o);
    }
    rfks_matrix_destroy(a);
}

Test(gpu, a_wrong_fused_kernel_is_caught_at_set_up) {
    rfks_matrix *a = read_matrix("gallery:paper,N=12");
    standin()->corrupt_graphs = true;
    rfks_result *result = solve(a, "k=1");
    cr_assert(warns(result, "differs from cuSPARSE"));
    cr_assert_str_eq(rfks_result_text(result, "filter"), "cuSPARSE FP64");
    cr_assert_eq(rfks_result_stop(result), RFKS_STOP_CONVERGED);
    rfks_result_destroy(result);
    rfks_matrix_destroy(a);
}

Test(gpu, the_reason_for_no_device_is_given) {
    rfks_matrix *a = read_matrix("gallery:paper,N=6");
    rfks_options *o = options_from(""), *second = options_from("device=cuda:2");
    rfks_result *result;
    REFUSED(rfks_solve(a, second, &result, &last_error), RFKS_ERROR_DEVICE, "no device cuda:2");
    standin()->memory = 5000;
    REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_MEMORY, "are free");
    standin()->capability = 61;
    REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_DEVICE, "compute capability 6.1");
    standin()->count_error = cudaErrorInsufficientDriver;
    REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_DEVICE, "too old");
    standin()->count_error = cudaErrorNoDevice;
    REFUSED(rfks_solve(a, o, &result, &last_error), RFKS_ERROR_DEVICE, "found no device");
    rfks_options_destroy(o);
    rfks_options_destroy(second);
    rfks_matrix_destroy(a);
}

Test(gpu, auto_takes_the_gpu_for_large_problems_and_falls_back) {
    const struct {
        int side;
        size_t memory;
        const char *device;
    } cases[] = {{30, 0, "cpu"}, {460, 0, "cuda:0"}, {460, 1 << 20, "cpu"}};
    for (int c = 0; c < COUNT(cases); c++) {
        rfks_matrix *a = read_matrix("gallery:convdiff2d,N=%d", cases[c].side);
        standin()->memory = cases[c].memory;
        rfks_result *result =
            solve(a, "device=auto max-steps=1 method=krylov-schur restart=3 threads=1");
        cr_assert_str_eq(rfks_result_text(result, "device"), cases[c].device);
        cr_assert_eq(warns(result, "fell back to the CPU"), cases[c].memory != 0);
        rfks_result_destroy(result);
        rfks_matrix_destroy(a);
    }
}

Test(gpu, auto_goes_on_with_the_cpu_if_the_gpu_is_old_or_lost) {
    const char *settings = "device=auto max-steps=2 method=krylov-schur restart=3 threads=1";
    rfks_matrix *a = read_matrix("gallery:convdiff2d,N=460");
    rfks_result_destroy(solve(a, "%s", settings));
    const long calls = standin()->calls;
    for (int c = 0; c < 4; c++) {
        standin()->calls = 0;
        standin()->capability = c ? 0 : 61;
        standin()->lost_at = c * calls / 4;
        rfks_result *result = solve(a, "%s", settings);
        cr_assert_str_eq(rfks_result_text(result, "device"), "cpu");
        cr_assert(warns(result, c ? "the GPU was lost" : "compute capability"), "%s",
                  rfks_result_warning(result, 0));
        rfks_result_destroy(result);
    }
    rfks_matrix_destroy(a);
}

/* Both back ends have cuSPARSE's copy of it, which the products need. */
Test(gpu, the_constraints_keep_no_spare_copy_of_the_mass) {
    rfks_matrix *a = read_matrix("gallery:box,N=8"), *b = read_matrix("gallery:box,N=8,mass=1");
    saddle s;
    size_t taken[2];
    OK(saddle_find(&a->stored, &b->stored, &s, &last_error));
    entry_list list = begin_matrix((int)s.k.n, RFKS_REAL);
    put_tridiagonal(&list, 0, (int)s.k.n, 0.1, 1, 0.1);
    rfks_matrix *m = end_matrix(&list), k = {.stored = s.k};
    for (int massive = 0; massive < 2; massive++) {
        backend *be;
        OK(test_factory()(&(backend_config){.a = &k, .b = m}, &be, &last_error));
        OK(constraint_attach(
            be, &(constrained_pencil){&s.k, massive ? &m->stored : NULL, 10, &s, NULL}));
        taken[massive] = standin()->allocated;
        backend_destroy(be);
    }
    cr_assert_eq(taken[0], taken[1]);
    saddle_free(&s);
    rfks_matrix_destroy(m);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(b);
}

static void *to_device(const void *host, size_t bytes, cudaStream_t stream) {
    void *memory;
    cr_assert_eq(cudaMalloc(&memory, bytes), cudaSuccess);
    cudaMemcpyAsync(memory, host, bytes, cudaMemcpyHostToDevice, stream);
    return memory;
}

Test(gpu, device_arrays_on_the_callers_stream) {
    enum { N = 100 };
    rfks_matrix *host = read_matrix("gallery:convdiff2d,N=10"), *a;
    int64_t offsets[N + 1], columns[5 * N];
    double values[5 * N];
    cplx back[N] = {0};
    cudaStream_t stream;
    OK(rfks_matrix_copy_csr(host, offsets, columns, values, &last_error));
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    void *arrays[] = {to_device(back, sizeof back, stream),
                      to_device(offsets, sizeof offsets, stream),
                      to_device(columns, sizeof columns, stream),
                      to_device(values, sizeof values, stream)}; /* all still queued */
    REFUSED(rfks_matrix_from_csr(N, offsets, columns, values, RFKS_INT64, RFKS_REAL, RFKS_DEVICE,
                                 stream, &a, &last_error),
            RFKS_ERROR_INPUT, "device memory");
    OK(rfks_matrix_from_csr(N, arrays[1], arrays[2], arrays[3], RFKS_INT64, RFKS_REAL, RFKS_DEVICE,
                            stream, &a, &last_error));
    rfks_options *o = options_from("device=auto dense-limit=0");
    rfks_options_set_stream(o, stream);
    rfks_result *result = solve_with(a, o);
    cr_assert_str_eq(rfks_result_text(result, "device"), "cuda:0");
    OK(rfks_result_vectors(result, RFKS_RIGHT, RFKS_DEVICE, arrays[0], &last_error));
    cudaMemcpyAsync(back, arrays[0], sizeof back, cudaMemcpyDeviceToHost, stream);
    cudaStreamSynchronize(stream);
    cplx *x = vectors_of(result, RFKS_RIGHT);
    cr_assert_arr_eq(x, back, sizeof back);
    expect_lapack(result, host, NULL, WHICH_LR, 1);
    for (int i = 0; i < COUNT(arrays); i++)
        cudaFree(arrays[i]);
    cudaStreamDestroy(stream);
    free(x);
    rfks_options_destroy(o);
    rfks_matrix_destroy(a);
    rfks_matrix_destroy(host);
}

typedef struct {
    const csr *a;
    const double *x;
    double *y;
} queued_product;

static void run_product(void *argument) {
    queued_product *p = argument;
    csr_multiply(p->a, p->a->planes, p->x, p->y, 0, p->a->n);
    free(p);
}

static int queue_product(void *context, const void *x, void *y, void *stream) {
    queued_product *p = malloc(sizeof *p);
    if (!p)
        return 1;
    *p = (queued_product){context, x, y};
    standin_enqueue(stream, run_product, p);
    return 0;
}

Test(gpu, a_product_on_device_pointers) {
    const char *problems[] = {"brusselator,N=8", "ginzburg,N=11"};
    for (int p = 0; p < COUNT(problems); p++) {
        rfks_matrix *stored = read_matrix("gallery:%s", problems[p]), *a;
        OK(rfks_matrix_from_product(stored->stored.n, rfks_matrix_scalar(stored), RFKS_DEVICE,
                                    queue_product, &stored->stored, &a, &last_error));
        expect_lapack(solve(a, "k=2 device=auto"), stored, NULL, WHICH_LR, 2);
        rfks_matrix_destroy(a);
        rfks_matrix_destroy(stored);
    }
}
