// The few routines of cuBLAS, cuSPARSE and cuSOLVER that the back end calls. Where the real ones
// promise nothing, these do the worst.
#include <cublas_v2.h>
#include <cusolverDn.h>
#include <cusparse.h>

#include <complex>
#include <vector>

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <lapacke.h>

#include "internal.hpp"

using complex = std::complex<double>;
using fake::on_device;
using fake::require;

struct handle_with_stream {
    cudaStream_t stream = nullptr;
};
struct cublasContext : handle_with_stream {};
struct cusparseContext : handle_with_stream {};
struct cusolverDnContext : handle_with_stream {};
struct cusolverDnParams {};

struct cusparseSpMatDescr {
    int64_t n, entries;
    const void *offsets, *indices, *values;
    bool wide;
    cudaDataType type;
    void *buffer;
};

struct cusparseDnVecDescr {
    int64_t size;
    void *values;
    cudaDataType type;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names
#define HANDLE(Status, PREFIX, Context, create_name, destroy_name)                                 \
    Status create_name(Context **handle) {                                                         \
        if (fake::injected())                                                                      \
            return PREFIX##_STATUS_ALLOC_FAILED;                                                   \
        *handle = fake::create<Context>();                                                         \
        return PREFIX##_STATUS_SUCCESS;                                                            \
    }                                                                                              \
    Status destroy_name(Context *handle) {                                                         \
        fake::destroy(handle);                                                                     \
        return PREFIX##_STATUS_SUCCESS;                                                            \
    }
#define SET_STREAM(Status, PREFIX, Context, name)                                                  \
    Status name(Context *handle, cudaStream_t stream) {                                            \
        handle->stream = stream;                                                                   \
        return fake::injected() ? PREFIX##_STATUS_INTERNAL_ERROR : PREFIX##_STATUS_SUCCESS;        \
    }
// NOLINTEND(bugprone-macro-parentheses)

HANDLE(cublasStatus_t, CUBLAS, cublasContext, cublasCreate, cublasDestroy)
HANDLE(cusparseStatus_t, CUSPARSE, cusparseContext, cusparseCreate, cusparseDestroy)
HANDLE(cusolverStatus_t, CUSOLVER, cusolverDnContext, cusolverDnCreate, cusolverDnDestroy)
HANDLE(cusolverStatus_t, CUSOLVER, cusolverDnParams, cusolverDnCreateParams,
       cusolverDnDestroyParams)
SET_STREAM(cublasStatus_t, CUBLAS, cublasContext, cublasSetStream)
SET_STREAM(cusparseStatus_t, CUSPARSE, cusparseContext, cusparseSetStream)
SET_STREAM(cusolverStatus_t, CUSOLVER, cusolverDnContext, cusolverDnSetStream)

namespace {

double conjugate(double x) {
    return x;
}
complex conjugate(complex z) {
    return std::conj(z);
}
const complex *cast(const cuDoubleComplex *z) {
    return reinterpret_cast<const complex *>(z);
}
complex *cast(cuDoubleComplex *z) {
    return reinterpret_cast<complex *>(z);
}

template <class T> bool holds(const T *a, int64_t rows, int64_t columns, int64_t ld) {
    return ld >= rows && on_device(a, sizeof(T) * static_cast<size_t>((columns - 1) * ld + rows));
}

// c = alpha op(a) b + beta c, with the scalars read now, as in host pointer mode.
template <class T>
cublasStatus_t product(cublasHandle_t handle, bool adjoint, int64_t m, int64_t n, int64_t k,
                       T alpha, const T *a, int64_t lda, const T *b, int64_t ldb, T beta, T *c,
                       int64_t ldc) {
    if (fake::injected())
        return CUBLAS_STATUS_EXECUTION_FAILED;
    if (m == 0 || n == 0 || k == 0) // leaves c unchanged, even at beta = 0
        return CUBLAS_STATUS_SUCCESS;
    if (!require(holds(a, adjoint ? k : m, adjoint ? m : k, lda) && holds(b, k, n, ldb) &&
                     holds(c, m, n, ldc) && c != a && c != b,
                 "cuBLAS operands within device memory, and apart"))
        return CUBLAS_STATUS_INVALID_VALUE;
    fake::enqueue(handle->stream, [=] {
        for (int64_t j = 0; j < n; j++)
            for (int64_t i = 0; i < m; i++) {
                T sum = 0;
                for (int64_t l = 0; l < k; l++)
                    sum += (adjoint ? conjugate(a[i * lda + l]) : a[l * lda + i]) * b[j * ldb + l];
                c[j * ldc + i] = alpha * sum + (beta == T(0) ? T(0) : beta * c[j * ldc + i]);
            }
    });
    return CUBLAS_STATUS_SUCCESS;
}

template <class T>
cublasStatus_t gemv(cublasHandle_t handle, cublasOperation_t op, int64_t m, int64_t n, T alpha,
                    const T *a, int64_t lda, const T *x, T beta, T *y, bool unit_strides) {
    require(unit_strides && (op != CUBLAS_OP_T || std::is_same_v<T, double>),
            "a GEMV that the stand-in has");
    const bool adjoint = op != CUBLAS_OP_N;
    const int64_t out = adjoint ? n : m, in = adjoint ? m : n;
    return product(handle, adjoint, out, 1, in, alpha, a, lda, x, in, beta, y, out);
}

int64_t index_at(const void *array, bool wide, int64_t i) {
    return wide ? static_cast<const int64_t *>(array)[i] : static_cast<const int32_t *>(array)[i];
}

template <class T>
void spmv(cudaStream_t stream, cusparseSpMatDescr a, T alpha, const T *x, T beta, T *y) {
    fake::enqueue(stream, [=] {
        for (int64_t i = 0; i < a.n; i++) {
            T sum = 0;
            for (int64_t p = index_at(a.offsets, a.wide, i); p < index_at(a.offsets, a.wide, i + 1);
                 p++)
                sum += static_cast<const T *>(a.values)[p] * x[index_at(a.indices, a.wide, p)];
            y[i] = alpha * sum + beta * y[i]; // a NaN in y survives beta = 0
        }
    });
}

constexpr size_t WORK_BYTES = 512;

} // namespace

cublasStatus_t cublasDgemv_64(cublasHandle_t handle, cublasOperation_t trans, int64_t m, int64_t n,
                              const double *alpha, const double *A, int64_t lda, const double *x,
                              int64_t incx, const double *beta, double *y, int64_t incy) {
    return gemv(handle, trans, m, n, *alpha, A, lda, x, *beta, y, incx == 1 && incy == 1);
}

cublasStatus_t cublasZgemv_64(cublasHandle_t handle, cublasOperation_t trans, int64_t m, int64_t n,
                              const cuDoubleComplex *alpha, const cuDoubleComplex *A, int64_t lda,
                              const cuDoubleComplex *x, int64_t incx, const cuDoubleComplex *beta,
                              cuDoubleComplex *y, int64_t incy) {
    return gemv(handle, trans, m, n, *cast(alpha), cast(A), lda, cast(x), *cast(beta), cast(y),
                incx == 1 && incy == 1);
}

cublasStatus_t cublasDgemm_64(cublasHandle_t handle, cublasOperation_t transa,
                              cublasOperation_t transb, int64_t m, int64_t n, int64_t k,
                              const double *alpha, const double *A, int64_t lda, const double *B,
                              int64_t ldb, const double *beta, double *C, int64_t ldc) {
    require(transb == CUBLAS_OP_N, "a GEMM that the stand-in has");
    standin()->gemms++;
    return product(handle, transa != CUBLAS_OP_N, m, n, k, *alpha, A, lda, B, ldb, *beta, C, ldc);
}

cublasStatus_t cublasZgemm_64(cublasHandle_t handle, cublasOperation_t transa,
                              cublasOperation_t transb, int64_t m, int64_t n, int64_t k,
                              const cuDoubleComplex *alpha, const cuDoubleComplex *A, int64_t lda,
                              const cuDoubleComplex *B, int64_t ldb, const cuDoubleComplex *beta,
                              cuDoubleComplex *C, int64_t ldc) {
    require(transa != CUBLAS_OP_T && transb == CUBLAS_OP_N, "a GEMM that the stand-in has");
    standin()->gemms++;
    return product(handle, transa != CUBLAS_OP_N, m, n, k, *cast(alpha), cast(A), lda, cast(B), ldb,
                   *cast(beta), cast(C), ldc);
}

cublasStatus_t cublasDaxpy_64(cublasHandle_t handle, int64_t n, const double *alpha,
                              const double *x, int64_t incx, double *y, int64_t incy) {
    if (fake::injected() ||
        !require(incx == 1 && incy == 1 && holds(x, n, 1, n) && holds(y, n, 1, n),
                 "device vectors"))
        return CUBLAS_STATUS_EXECUTION_FAILED;
    fake::enqueue(handle->stream, [=, a = *alpha] {
        for (int64_t i = 0; i < n; i++)
            y[i] += a * x[i];
    });
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDscal_64(cublasHandle_t handle, int64_t n, const double *alpha, double *x,
                              int64_t incx) {
    if (fake::injected() || !require(incx == 1 && holds(x, n, 1, n), "a device vector"))
        return CUBLAS_STATUS_EXECUTION_FAILED;
    fake::enqueue(handle->stream, [=, a = *alpha] {
        for (int64_t i = 0; i < n; i++)
            x[i] *= a;
    });
    return CUBLAS_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t *spMatDescr, int64_t rows, int64_t cols,
                                   int64_t nnz, void *csrRowOffsets, void *csrColInd,
                                   void *csrValues, cusparseIndexType_t csrRowOffsetsType,
                                   cusparseIndexType_t csrColIndType, cusparseIndexBase_t idxBase,
                                   cudaDataType valueType) {
    const size_t width = csrColIndType == CUSPARSE_INDEX_64I ? 8 : 4,
                 entries = static_cast<size_t>(nnz);
    if (fake::injected() ||
        !require(rows == cols && nnz > 0 && csrRowOffsetsType == csrColIndType &&
                     idxBase == CUSPARSE_INDEX_BASE_ZERO &&
                     on_device(csrRowOffsets, width * static_cast<size_t>(rows + 1)) &&
                     on_device(csrColInd, width * entries) &&
                     on_device(csrValues, (valueType == CUDA_R_64F ? 8 : 16) * entries),
                 "a CSR matrix with entries, on the device, with indices of one width"))
        return CUSPARSE_STATUS_INVALID_VALUE;
    *spMatDescr = fake::create<cusparseSpMatDescr>();
    **spMatDescr = {rows, nnz, csrRowOffsets, csrColInd, csrValues, width == 8, valueType, nullptr};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t *dnVecDescr, int64_t size, void *values,
                                     cudaDataType valueType) {
    if (fake::injected() || !require(values != nullptr, "a vector with values"))
        return CUSPARSE_STATUS_INVALID_VALUE;
    *dnVecDescr = fake::create<cusparseDnVecDescr>();
    **dnVecDescr = {size, values, valueType};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDnVecSetValues(cusparseDnVecDescr_t dnVecDescr, void *values) {
    dnVecDescr->values = values;
    return fake::injected() ? CUSPARSE_STATUS_INTERNAL_ERROR : CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroySpMat(cusparseConstSpMatDescr_t spMatDescr) {
    fake::destroy(spMatDescr);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroyDnVec(cusparseConstDnVecDescr_t dnVecDescr) {
    fake::destroy(dnVecDescr);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t, cusparseOperation_t, const void *,
                                         cusparseConstSpMatDescr_t, cusparseConstDnVecDescr_t,
                                         const void *, cusparseDnVecDescr_t, cudaDataType,
                                         cusparseSpMVAlg_t, size_t *bufferSize) {
    *bufferSize = WORK_BYTES;
    return fake::injected() ? CUSPARSE_STATUS_INTERNAL_ERROR : CUSPARSE_STATUS_SUCCESS;
}

#if CUSPARSE_VERSION >= 12300
cusparseStatus_t cusparseSpMV_preprocess(cusparseHandle_t, cusparseOperation_t, const void *,
                                         cusparseConstSpMatDescr_t matA, cusparseConstDnVecDescr_t,
                                         const void *, cusparseDnVecDescr_t, cudaDataType,
                                         cusparseSpMVAlg_t, void *externalBuffer) {
    const_cast<cusparseSpMatDescr *>(matA)->buffer = externalBuffer;
    standin()->preprocessed++;
    return fake::injected() ? CUSPARSE_STATUS_INTERNAL_ERROR : CUSPARSE_STATUS_SUCCESS;
}
#endif

cublasStatus_t cublasGetProperty(libraryPropertyType /*type*/, int *value) {
    *value = 0;
    return CUBLAS_STATUS_SUCCESS;
}

cusparseStatus_t cusparseGetProperty(libraryPropertyType /*type*/, int *value) {
    *value = 0;
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t opA, const void *alpha,
                              cusparseConstSpMatDescr_t matA, cusparseConstDnVecDescr_t vecX,
                              const void *beta, cusparseDnVecDescr_t vecY, cudaDataType computeType,
                              cusparseSpMVAlg_t alg, void *externalBuffer) {
    const bool real = computeType == CUDA_R_64F;
    const size_t bytes = (real ? 8 : 16) * static_cast<size_t>(matA->n);
    const void *x = vecX->values;
    void *y = vecY->values;
    if (fake::injected() ||
        !require(opA == CUSPARSE_OPERATION_NON_TRANSPOSE &&
                     (alg == CUSPARSE_SPMV_CSR_ALG1 || alg == CUSPARSE_SPMV_CSR_ALG2) &&
                     (!matA->buffer || matA->buffer == externalBuffer) &&
                     *static_cast<const double *>(beta) == 0,
                 "a CSR SpMV with beta = 0, and the buffer that was preprocessed") ||
        !require(matA->type == computeType && vecX->type == computeType &&
                     vecY->type == computeType && vecX->size == matA->n && vecY->size == matA->n,
                 "SpMV operands of one type and size") ||
        !require(on_device(x, bytes) && on_device(y, bytes) && x != y &&
                     on_device(externalBuffer, WORK_BYTES),
                 "SpMV operands within device memory, and apart") ||
        !require(reinterpret_cast<uintptr_t>(y) % 16 == 0, "y aligned to 16 bytes"))
        return CUSPARSE_STATUS_INVALID_VALUE;
    if (real)
        spmv(handle->stream, *matA, *static_cast<const double *>(alpha),
             static_cast<const double *>(x), 0.0, static_cast<double *>(y));
    else
        spmv(handle->stream, *matA, *static_cast<const complex *>(alpha),
             static_cast<const complex *>(x), complex(0), static_cast<complex *>(y));
    return CUSPARSE_STATUS_SUCCESS;
}

#if CUSOLVER_VERSION >= 11701
cusolverStatus_t cusolverDnXgeev_bufferSize(cusolverDnHandle_t, cusolverDnParams_t,
                                            cusolverEigMode_t, cusolverEigMode_t, int64_t,
                                            cudaDataType, const void *, int64_t, cudaDataType,
                                            const void *, cudaDataType, const void *, int64_t,
                                            cudaDataType, const void *, int64_t, cudaDataType,
                                            size_t *workspaceInBytesOnDevice,
                                            size_t *workspaceInBytesOnHost) {
    *workspaceInBytesOnDevice = *workspaceInBytesOnHost = WORK_BYTES;
    return fake::injected() ? CUSOLVER_STATUS_INTERNAL_ERROR : CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXgeev(cusolverDnHandle_t handle, cusolverDnParams_t,
                                 cusolverEigMode_t jobvl, cusolverEigMode_t jobvr, int64_t n,
                                 cudaDataType dataTypeA, void *A, int64_t lda,
                                 cudaDataType dataTypeW, void *W, cudaDataType, void *,
                                 int64_t ldvl, cudaDataType dataTypeVR, void *VR, int64_t ldvr,
                                 cudaDataType computeType, void *bufferOnDevice, size_t,
                                 void *bufferOnHost, size_t, int *info) {
    const bool real = dataTypeA == CUDA_R_64F;
    const size_t square = (real ? 8 : 16) * static_cast<size_t>(n * n);
    if (fake::injected() ||
        !require(jobvl == CUSOLVER_EIG_MODE_NOVECTOR && jobvr == CUSOLVER_EIG_MODE_VECTOR &&
                     ldvl >= 1 && lda == n && ldvr == n && dataTypeW == CUDA_C_64F &&
                     dataTypeVR == dataTypeA && computeType == dataTypeA && on_device(A, square) &&
                     on_device(VR, square) && on_device(W, 16 * static_cast<size_t>(n)) &&
                     on_device(info, 4) && on_device(bufferOnDevice, WORK_BYTES) && bufferOnHost &&
                     !on_device(bufferOnHost, 1),
                 "geev's arguments as its manual asks"))
        return CUSOLVER_STATUS_INVALID_VALUE;
    fake::enqueue(handle->stream, [=, m = static_cast<int>(n)] {
        auto *values = static_cast<complex *>(W);
        std::vector<double> re(m), im(m);
        *info = real ? LAPACKE_dgeev(LAPACK_COL_MAJOR, 'N', 'V', m, static_cast<double *>(A), m,
                                     re.data(), im.data(), nullptr, 1, static_cast<double *>(VR), m)
                     : LAPACKE_zgeev(LAPACK_COL_MAJOR, 'N', 'V', m, static_cast<complex *>(A), m,
                                     values, nullptr, 1, static_cast<complex *>(VR), m);
        for (int i = 0; real && i < m; i++)
            values[i] = {re[i], im[i]};
    });
    return CUSOLVER_STATUS_SUCCESS;
}
#endif

cusolverStatus_t cusolverDnZgesvd_bufferSize(cusolverDnHandle_t, int, int, int *lwork) {
    *lwork = WORK_BYTES / 16;
    return fake::injected() ? CUSOLVER_STATUS_INTERNAL_ERROR : CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnZgesvd(cusolverDnHandle_t handle, signed char jobu, signed char jobvt,
                                  int m, int n, cuDoubleComplex *A, int lda, double *S,
                                  cuDoubleComplex *, int ldu, cuDoubleComplex *VT, int ldvt,
                                  cuDoubleComplex *work, int, double *rwork, int *info) {
    if (fake::injected() ||
        !require(jobu == 'N' && jobvt == 'A' && m >= n && ldu >= m && holds(A, m, n, lda) &&
                     holds(S, n, 1, n) && holds(VT, n, n, ldvt) && on_device(work, WORK_BYTES) &&
                     holds(rwork, n - 1, 1, n) && on_device(info, 4),
                 "gesvd's arguments as its manual asks"))
        return CUSOLVER_STATUS_INVALID_VALUE;
    fake::enqueue(handle->stream, [=] {
        *info = LAPACKE_zgesvd(LAPACK_COL_MAJOR, 'N', 'A', m, n, cast(A), lda, S, nullptr, 1,
                               cast(VT), ldvt, rwork);
    });
    return CUSOLVER_STATUS_SUCCESS;
}
