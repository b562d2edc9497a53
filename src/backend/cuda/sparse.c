/* FP64 products through cuSPARSE, or through the caller's callback. */
#include "backend/cuda/gpu.h"

static const cplx one = 1, zero = 0; /* their real parts serve a real product */

static cudaDataType value_type(const gpu_backend *gpu) {
    return gpu->base.planes == 1 ? CUDA_R_64F : CUDA_C_64F;
}

/* cuSPARSE wants offsets and columns of one width; ours are 64 and 32 bits. */
static rfks_status upload_indices(gpu_backend *gpu, device_csr *to, const csr *a, bool wide) {
    int64_t count = wide ? csr_entries(a) : a->n + 1;
    size_t size = wide ? 8 : 4;
    void *converted = allocate(count, size, gpu->base.error);
    if (!converted)
        return RFKS_ERROR_MEMORY;
    for (int64_t i = 0; i < count; i++)
        if (wide)
            ((int64_t *)converted)[i] = a->columns[i];
        else
            ((int32_t *)converted)[i] = (int32_t)a->offsets[i];
    rfks_status status =
        gpu_upload_new(gpu, &to->offsets, wide ? a->offsets : converted, size * (size_t)(a->n + 1));
    if (status == RFKS_OK)
        status = gpu_upload_new(gpu, &to->indices, wide ? converted : a->columns,
                                size * (size_t)csr_entries(a));
    free(converted);
    return status;
}

rfks_status gpu_upload_csr(gpu_backend *gpu, const csr *a, device_csr *to) {
    bool wide = gpu->config.wide_indices || csr_entries(a) > INT32_MAX - 1024;
    TRY(upload_indices(gpu, to, a, wide));
    TRY(gpu_upload_new(gpu, &to->values, a->values,
                       sizeof(double) * (size_t)(csr_entries(a) * a->planes)));
    to->view = (csr_view){to->offsets.data, to->indices.data, to->values.data, a->planes, wide};
    return RFKS_OK;
}

void gpu_release_csr(gpu_backend *gpu, device_csr *m) {
    gpu_release(gpu, &m->offsets);
    gpu_release(gpu, &m->indices);
    gpu_release(gpu, &m->values);
}

/* Only the second repeats bit for bit. Either is used only with beta = 0. */
static cusparseSpMVAlg_t algorithm(const gpu_backend *gpu) {
    return gpu->config.gpu_filter == GPU_FILTER_CUSPARSE_FAST ? CUSPARSE_SPMV_CSR_ALG1
                                                              : CUSPARSE_SPMV_CSR_ALG2;
}

#define SPMV_ARGUMENTS                                                                             \
    gpu->cusparse, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, op->matrix, op->x, &zero, op->y,        \
        value_type(gpu), algorithm(gpu)

rfks_status gpu_operator_create(gpu_backend *gpu, operator_name name, const csr *a) {
    sparse_operator *op = &gpu->operators[name];
    const device_csr *m = &op->arrays;
    size_t bytes;
    if (csr_entries(a) == 0)
        return RFKS_OK;
    TRY(gpu_upload_csr(gpu, a, &op->arrays));
    cusparseIndexType_t index = m->view.wide ? CUSPARSE_INDEX_64I : CUSPARSE_INDEX_32I;
    TRY(CUSPARSE(cusparseCreateCsr(&op->matrix, a->n, a->n, csr_entries(a), m->offsets.data,
                                   m->indices.data, m->values.data, index, index,
                                   CUSPARSE_INDEX_BASE_ZERO, value_type(gpu))));
    TRY(CUSPARSE(cusparseCreateDnVec(&op->x, a->n, gpu_column(gpu, 0), value_type(gpu))));
    TRY(CUSPARSE(cusparseCreateDnVec(&op->y, a->n, gpu_column(gpu, 1), value_type(gpu))));
    TRY(CUSPARSE(cusparseSpMV_bufferSize(SPMV_ARGUMENTS, &bytes)));
    TRY(gpu_allocate(gpu, &op->work, bytes));
#if CUSPARSE_VERSION >= 12300 /* of CUDA 12.4 */
    /* The program may have loaded an older cuSPARSE of the same name, which works without this. */
    static const char *const names[] = {"cusparseSpMV_preprocess", NULL};
    __typeof__(cusparseSpMV_preprocess) *preprocess;
    if (gpu_bind(SONAME("cusparse", CUSPARSE_VER_MAJOR), names, (void *)&preprocess, NULL) ==
        RFKS_OK)
        TRY(CUSPARSE(preprocess(SPMV_ARGUMENTS, op->work.data)));
#endif
    return RFKS_OK;
}

void gpu_operator_destroy(gpu_backend *gpu, sparse_operator *op) {
    if (op->matrix)
        cusparseDestroySpMat(op->matrix);
    if (op->x)
        cusparseDestroyDnVec(op->x);
    if (op->y)
        cusparseDestroyDnVec(op->y);
    gpu_release_csr(gpu, &op->arrays);
    gpu_release(gpu, &op->work);
}

/* y must never hold NaN, which beta = 0 is not promised to clear: the workspace starts as zeros,
 * and the filter clears what an overflow may have left. */
rfks_status gpu_multiply(gpu_backend *gpu, operator_name name, double *x, double *y) {
    const rfks_matrix *a = name == OPERATOR_A ? gpu->config.a : gpu->config.b;
    const sparse_operator *op = &gpu->operators[name];
    if (a->product) {
        int code = a->product(a->context, x, y, gpu->stream);
        if (code)
            return FAIL(gpu->base.error, RFKS_ERROR_CALLBACK, "the product returned %d", code);
        if (name != OPERATOR_A || gpu->base.product_scale == 0)
            return RFKS_OK;
        return CUBLAS(cublasDscal_64(gpu->cublas, gpu->base.n * gpu->base.planes,
                                     &gpu->base.product_scale, y, 1));
    }
    if (!op->matrix)
        return CUDA(cudaMemsetAsync(y, 0, sizeof *y * (size_t)(gpu->base.n * gpu->base.planes),
                                    gpu->stream));
    TRY(CUSPARSE(cusparseDnVecSetValues(op->x, x)));
    TRY(CUSPARSE(cusparseDnVecSetValues(op->y, y)));
    return CUSPARSE(cusparseSpMV(SPMV_ARGUMENTS, op->work.data));
}
