/* The stand-in is only worth something if it catches faults: one of each kind is planted here. */
#include "standin.h"

#include <criterion/criterion.h>
#include <cusparse.h>
#include <math.h>
#include <signal.h>

static void *device(size_t bytes, const void *content) {
    void *memory;
    cr_assert_eq(cudaMalloc(&memory, bytes), cudaSuccess);
    if (content)
        cr_assert_eq(cudaMemcpyAsync(memory, content, bytes, cudaMemcpyHostToDevice, NULL), 0);
    return memory;
}

static double fetch(const double *from) {
    double value;
    cudaMemcpyAsync(&value, from, sizeof value, cudaMemcpyDeviceToHost, NULL);
    cudaStreamSynchronize(NULL);
    return value;
}

Test(standin, catches_a_host_read_of_device_memory, .signal = SIGSEGV) {
    signal(SIGSEGV, SIG_DFL); /* not the sanitizer's */
    cr_assert(isnan(*(volatile double *)device(8, NULL)));
}

static void write_past_the_end(void *memory) {
    ((volatile double *)memory)[32] = 1;
}

Test(standin, catches_an_overrun, .signal = SIGSEGV) {
    signal(SIGSEGV, SIG_DFL);
    standin_enqueue(NULL, write_past_the_end, device(32 * sizeof(double), NULL));
    cudaStreamSynchronize(NULL);
}

Test(standin, catches_a_missing_synchronisation_and_an_early_reuse) {
    double *pinned, *x = device(8, NULL), host = 0;
    cudaMallocHost((void **)&pinned, 8);
    *pinned = 1;
    cudaMemcpyAsync(x, pinned, 8, cudaMemcpyHostToDevice, NULL);
    cudaMemcpyAsync(&host, x, 8, cudaMemcpyDeviceToHost, NULL);
    cr_assert_eq(host, 0);
    *pinned = 2;
    cudaStreamSynchronize(NULL);
    cr_assert_eq(host, 2);
    cudaFreeHost(pinned);
}

Test(standin, catches_a_missing_barrier_in_one_warp_order) {
    for (int trial = 0; trial < 4; trial++) {
        bool barrier = trial % 2;
        standin()->descending = trial / 2;
        double *x = device(64 * sizeof *x, (double[64]){5});
        standin_reverse(NULL, x, barrier);
        cr_assert_eq(fetch(x + 63) == 5, barrier || !standin()->descending);
    }
}

Test(standin, catches_memory_that_is_freed_while_in_use, .signal = SIGSEGV) {
    signal(SIGSEGV, SIG_DFL);
    cudaFree(device(8, &(double){1}));
    cudaStreamSynchronize(NULL);
}

Test(standin, catches_work_on_the_wrong_device_and_counts_contexts) {
    cudaSetDevice(1);
    double *x = device(8, &(double){1});
    cr_assert(fetch(x) == 1 && standin()->violations == 0 && standin()->contexts == 2);
    cudaSetDevice(0);
    fetch(x);
    cr_assert(standin()->violations == 1 && standin()->contexts == 3);
}

/* y = [3] [2] through cuSPARSE. */
static cusparseStatus_t multiply(double *y) {
    const double one = 1, zero = 0;
    cusparseHandle_t handle;
    cusparseSpMatDescr_t a;
    cusparseDnVecDescr_t in, out;
    size_t bytes;
    cusparseCreate(&handle);
    cusparseCreateCsr(&a, 1, 1, 1, device(8, (int[]){0, 1}), device(4, &(int){0}),
                      device(8, &(double){3}), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
                      CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F);
    cusparseCreateDnVec(&in, 1, device(8, &(double){2}), CUDA_R_64F);
    cusparseCreateDnVec(&out, 1, y, CUDA_R_64F);
    cusparseSpMV_bufferSize(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, a, in, &zero, out,
                            CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, &bytes);
    cusparseStatus_t status =
        cusparseSpMV(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, a, in, &zero, out, CUDA_R_64F,
                     CUSPARSE_SPMV_CSR_ALG2, device(bytes, NULL));
    cusparseDestroyDnVec(in);
    cusparseDestroyDnVec(out);
    cusparseDestroySpMat(a);
    cusparseDestroy(handle);
    return status;
}

Test(standin, catches_an_uninitialised_or_misaligned_y) {
    double *good = device(32, (double[4]){0}), *fresh = device(32, NULL);
    cr_assert(multiply(good) == CUSPARSE_STATUS_SUCCESS && fetch(good) == 6);
    cr_assert(multiply(fresh) == CUSPARSE_STATUS_SUCCESS && isnan(fetch(fresh)));
    cr_assert_eq(standin()->violations, 0);
    multiply(good + 1);
    cr_assert_eq(standin()->violations, 1);
}
