/* The calls of cuDSS that the back end makes, on the host's sparse LU. Like cuDSS it refuses some
 * settings together, takes its matching from the values that it analyses, is less accurate
 * where a pivot would need an exchange of rows, and fails under too low a limit on its memory. */
#include <cudss.h>
#include <unistd.h>

#include "factor/cuda/cudss_abi.h"
#include "factor/lu.h"
#include "standin.h"

#define SAME(ours, theirs) _Static_assert((int)DSS_##ours == (int)CUDSS_##theirs, #theirs)
SAME(MAJOR, VERSION_MAJOR);
SAME(SUCCESS, STATUS_SUCCESS);
SAME(ALLOC_FAILED, STATUS_ALLOC_FAILED);
SAME(MATCHING, CONFIG_MATCHING_ALG);
SAME(HYBRID_MEMORY, CONFIG_HYBRID_MEMORY_MODE);
SAME(HYBRID_LIMIT, CONFIG_HYBRID_DEVICE_MEMORY_LIMIT);
SAME(HOST_THREADS, CONFIG_HOST_NTHREADS);
SAME(DETERMINISTIC, CONFIG_DETERMINISTIC_MODE);
SAME(LARGEST_PRODUCT, MATCHING_ALG_MAX_DIAG_PRODUCT);
SAME(INFO, DATA_INFO);
SAME(FACTOR_ENTRIES, DATA_LU_NNZ);
SAME(MEMORY_ESTIMATES, DATA_MEMORY_ESTIMATES);
SAME(ANALYSE, PHASE_ANALYSIS);
SAME(FACTORIZE, PHASE_FACTORIZATION);
SAME(SOLVE, PHASE_SOLVE);
SAME(GENERAL, MTYPE_GENERAL);
SAME(FULL, MVIEW_FULL);
SAME(FROM_ZERO, BASE_ZERO);
SAME(BY_COLUMNS, LAYOUT_COL_MAJOR);

/* The relative error of the entries in a row whose pivot is perturbed. */
static const double PERTURBATION = 1e-10;
/* The factors are taken to have this many times the entries, and hybrid mode to need this share. */
enum { FILL = 10, HYBRID_SHARE = 20 };

struct cudssConfig {
    bool matching, deterministic, refines, hybrid;
    int threads;
    int64_t limit;
};

struct cudssMatrix {
    int64_t n, entries;
    const int32_t *offsets, *columns;
    void *values;
    int planes;
    bool single;
};

static cplx value_at(const struct cudssMatrix *m, int64_t i) {
    const float *narrow = (const float *)m->values + i * m->planes;
    return m->single ? CMPLX(narrow[0], m->planes == 2 ? narrow[1] : 0)
                     : scalar_get(m->values, m->planes, i);
}

static struct cudssMatrix dense(int64_t n, const void *values, cudaDataType_t type) {
    return (struct cudssMatrix){n, .values = (void *)values,
                                .planes = type == CUDA_R_64F || type == CUDA_R_32F ? 1 : 2,
                                .single = type == CUDA_R_32F || type == CUDA_C_32F};
}

static int64_t scalar_bytes(const struct cudssMatrix *m) {
    return (m->single ? 4L : 8L) * m->planes;
}

static int64_t factor_entries(const struct cudssMatrix *m) {
    return (standin()->fill ? standin()->fill : FILL) * m->entries;
}

struct cudssContext {
    cudaStream_t stream;
    struct cudssMatrix first; /* a handle must not see two scalar types */
    bool threaded;
};

struct cudssData {
    struct cudssMatrix matrix, b, x;
    csr negated;
    sparse_lu lu;
    linear_solver *factors;
    rfks_error error;
    double fingerprint; /* of the values that were analysed */
    bool analysed, factorized, singular, unmatched;
};

static cudssStatus_t create(void *object, size_t size) {
    void *memory = standin_injected() ? NULL : calloc(1, size);
    if (!memory)
        return CUDSS_STATUS_ALLOC_FAILED;
    memcpy(object, &memory, sizeof memory);
    __atomic_add_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    return CUDSS_STATUS_SUCCESS;
}

static cudssStatus_t destroy(void *object) {
    __atomic_sub_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    free(object);
    return CUDSS_STATUS_SUCCESS;
}

static cudssStatus_t accepted(bool holds, const char *rule) {
    return standin_injected() || !standin_require(holds, rule) ? CUDSS_STATUS_INVALID_VALUE
                                                               : CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssGetProperty(libraryPropertyType propertyType, int *value) {
    *value = propertyType == MAJOR_VERSION ? CUDSS_VERSION_MAJOR : 0;
    return CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssCreate(cudssHandle_t *handle) {
    return create(handle, sizeof **handle);
}

cudssStatus_t cudssDestroy(cudssHandle_t handle) {
    return destroy(handle);
}

cudssStatus_t cudssSetStream(cudssHandle_t handle, cudaStream_t stream) {
    handle->stream = stream;
    return accepted(true, "");
}

const char cudssThreadingInterface[] = "what cuDSS looks up in its threading layer";

cudssStatus_t cudssSetThreadingLayer(cudssHandle_t handle, const char *thrLibFileName) {
    handle->threaded = standin_require(access(thrLibFileName, R_OK) == 0, "a layer that exists");
    return CUDSS_STATUS_SUCCESS;
}

cudssStatus_t cudssConfigCreate(cudssConfig_t *config) {
    return create(config, sizeof **config);
}

cudssStatus_t cudssConfigDestroy(cudssConfig_t config) {
    return destroy(config);
}

cudssStatus_t cudssConfigSet(cudssConfig_t config, cudssConfigParam_t param, const void *value,
                             size_t sizeInBytes) {
    bool on = *(const int *)value != 0, wide = param == CUDSS_CONFIG_HYBRID_DEVICE_MEMORY_LIMIT;
    if (param == CUDSS_CONFIG_HOST_NTHREADS && sizeInBytes == sizeof(int)) {
        config->threads = *(const int *)value;
        return CUDSS_STATUS_SUCCESS;
    }
    if (wide && sizeInBytes == sizeof config->limit)
        memcpy(&config->limit, value, sizeInBytes);
    config->matching |= param == CUDSS_CONFIG_MATCHING_ALG && on;
    config->deterministic |= param == CUDSS_CONFIG_DETERMINISTIC_MODE && on;
    config->refines |= param == CUDSS_CONFIG_IR_N_STEPS && on;
    config->hybrid |= param == CUDSS_CONFIG_HYBRID_MEMORY_MODE && on;
    return accepted(
        sizeInBytes == (wide ? sizeof(int64_t) : sizeof(int)) &&
            !(config->deterministic && (config->refines || config->hybrid)),
        "settings of the right size, and no refinement or hybrid memory if deterministic");
}

cudssStatus_t cudssDataCreate(cudssHandle_t handle, cudssData_t *data) {
    (void)handle;
    return create(data, sizeof **data);
}

cudssStatus_t cudssDataDestroy(cudssHandle_t handle, cudssData_t data) {
    (void)handle;
    linear_free(data->factors);
    lu_free(&data->lu);
    csr_free(&data->negated);
    return destroy(data);
}

cudssStatus_t cudssDataGet(cudssHandle_t handle, cudssData_t data, cudssDataParam_t param,
                           void *value, size_t sizeInBytes, size_t *sizeWritten) {
    int64_t entries = factor_entries(&data->matrix), bytes = scalar_bytes(&data->matrix) * entries;
    const int64_t estimates[DSS_ESTIMATES] = {bytes, bytes, 0, 0, bytes / HYBRID_SHARE, bytes};
    const int info = 0;
    const void *answer = param == CUDSS_DATA_LU_NNZ ? &entries
                         : param == CUDSS_DATA_INFO ? (const void *)&info
                                                    : estimates;
    (void)handle;
    *sizeWritten = answer == &entries ? sizeof entries
                   : answer == &info  ? sizeof info
                                      : sizeof estimates;
    memcpy(value, answer, MIN(sizeInBytes, *sizeWritten));
    return accepted(data->analysed && sizeInBytes == *sizeWritten, "a query of the right size");
}

cudssStatus_t cudssMatrixCreateCsr(cudssMatrix_t *matrix, int64_t nrows, int64_t ncols, int64_t nnz,
                                   const void *rowStart, const void *rowEnd, const void *colIndices,
                                   const void *values, cudaDataType_t offsetType,
                                   cudaDataType_t indexType, cudaDataType_t valueType,
                                   cudssMatrixType_t mtype, cudssMatrixViewType_t mview,
                                   cudssIndexBase_t indexBase) {
    struct cudssMatrix m = dense(nrows, values, valueType);
    m.entries = nnz;
    m.offsets = rowStart;
    m.columns = colIndices;
    standin_require(nrows == ncols && !rowEnd && offsetType == CUDA_R_32I &&
                        indexType == CUDA_R_32I && mtype == CUDSS_MTYPE_GENERAL &&
                        mview == CUDSS_MVIEW_FULL && indexBase == CUDSS_BASE_ZERO &&
                        standin_on_device(rowStart, 4 * (size_t)(nrows + 1)) &&
                        standin_on_device(colIndices, 4 * (size_t)nnz) &&
                        standin_on_device(values, (size_t)(nnz * scalar_bytes(&m))),
                    "a general CSR matrix on the device");
    cudssStatus_t status = create(matrix, sizeof **matrix);
    if (status == CUDSS_STATUS_SUCCESS)
        **matrix = m;
    return status;
}

cudssStatus_t cudssMatrixCreateDn(cudssMatrix_t *matrix, int64_t nrows, int64_t ncols, int64_t ld,
                                  const void *values, cudaDataType_t valueType,
                                  cudssLayout_t layout) {
    const struct cudssMatrix m = dense(nrows, values, valueType);
    standin_require(ncols == 1 && ld >= nrows && layout == CUDSS_LAYOUT_COL_MAJOR &&
                        standin_on_device(values, (size_t)(nrows * scalar_bytes(&m))),
                    "one column on the device");
    cudssStatus_t status = create(matrix, sizeof **matrix);
    if (status == CUDSS_STATUS_SUCCESS)
        **matrix = m;
    return status;
}

cudssStatus_t cudssMatrixDestroy(cudssMatrix_t matrix) {
    return destroy(matrix);
}

static double fingerprint(const struct cudssMatrix *m) {
    double sum = 0;
    for (int64_t p = 0; p < m->entries; p++)
        sum += creal(value_at(m, p) *
                     CMPLX(random_uniform(0, (uint64_t)p), random_uniform(1, (uint64_t)p)));
    return sum;
}

static void analyse(void *argument) {
    struct cudssData *d = argument;
    const struct cudssMatrix *m = &d->matrix;
    d->fingerprint = fingerprint(m);
    for (int64_t i = 0; i < m->n; i++) {
        double size = 0;
        for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
            size += cabs(value_at(m, p));
        d->unmatched |= size == 0;
    }
}

static double error_of_row(const struct cudssMatrix *m, int64_t i) {
    bool has_pivot = false;
    for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++)
        has_pivot |= m->columns[p] == i && cabs(value_at(m, p)) > 0;
    return fmax(standin()->factor_error, has_pivot ? 0 : PERTURBATION);
}

/* Our LU takes shift I - A, so it is given -M and the shift 0. */
static void factorize(void *argument) {
    struct cudssData *d = argument;
    const struct cudssMatrix *m = &d->matrix;
    standin_require(fingerprint(m) == d->fingerprint || isnan(d->fingerprint),
                    "a matching for the values that are factorised");
    linear_free(d->factors);
    d->factors = NULL;
    lu_free(&d->lu);
    csr_free(&d->negated);
    d->singular = csr_create(&d->negated, m->n, m->entries, m->planes, &d->error) != RFKS_OK;
    for (int64_t i = 0; !d->singular && i < m->n; i++) {
        double error = error_of_row(m, i);
        d->negated.offsets[i + 1] = m->offsets[i + 1];
        for (int64_t p = m->offsets[i]; p < m->offsets[i + 1]; p++) {
            d->negated.columns[p] = m->columns[p];
            scalar_set(d->negated.values, m->planes, p,
                       -value_at(m, p) * (1 + error * random_uniform(1, (uint64_t)p)));
        }
    }
    d->lu = lu_of(&d->negated, NULL, NULL, &d->error);
    linear_family *family = &d->lu.family;
    if (d->singular || family->analyse(family, NULL) != RFKS_OK ||
        family->open(family, &d->factors) != RFKS_OK ||
        linear_set_shift(d->factors, 0, &d->singular) != RFKS_OK)
        d->singular = true;
}

/* Like the real one, it says nothing when a pivot was zero. */
static void solve(void *argument) {
    struct cudssData *d = argument;
    int planes = d->x.planes;
    double *x = calloc(2 * (size_t)d->x.n, sizeof *x);
    for (int64_t i = 0; x && i < d->x.n; i++)
        scalar_set(x, planes, i, value_at(&d->b, i));
    if (x && !d->singular)
        linear_solve_on_host(d->factors, (solve_request){.lanes = planes}, x);
    for (int64_t i = 0; x && i < d->x.n * planes; i++)
        if (d->x.single)
            ((float *)d->x.values)[i] = (float)x[i];
        else
            ((double *)d->x.values)[i] = x[i];
    free(x);
}

static bool is_like(const struct cudssMatrix *a, const struct cudssMatrix *b) {
    return a->planes == b->planes && a->single == b->single;
}

cudssStatus_t cudssExecute(cudssHandle_t handle, int phase, cudssConfig_t config, cudssData_t data,
                           cudssMatrix_t inputMatrix, cudssMatrix_t solution, cudssMatrix_t rhs) {
    bool in_order = phase == CUDSS_PHASE_ANALYSIS ||
                    (phase == CUDSS_PHASE_FACTORIZATION && data->analysed) ||
                    (phase == CUDSS_PHASE_SOLVE && data->factorized);
    cudssStatus_t status =
        accepted(in_order && config->matching &&
                     (!handle->first.n || is_like(&handle->first, inputMatrix)) &&
                     is_like(solution, inputMatrix) && is_like(rhs, inputMatrix) &&
                     solution->values != rhs->values,
                 "cuDSS's phases in order, with a matching, and one scalar type for each handle");
    if (status != CUDSS_STATUS_SUCCESS)
        return status;
    if (phase == CUDSS_PHASE_FACTORIZATION && config->hybrid &&
        config->limit < scalar_bytes(inputMatrix) * factor_entries(inputMatrix) / HYBRID_SHARE)
        return CUDSS_STATUS_EXECUTION_FAILED;
    standin()->hybrid_limits[inputMatrix->planes - 1] = (double)config->limit;
    standin()->single_factors += phase == CUDSS_PHASE_FACTORIZATION && inputMatrix->single;
    handle->first = data->matrix = *inputMatrix;
    data->b = *rhs;
    data->x = *solution;
    if (phase == CUDSS_PHASE_ANALYSIS) {
        data->analysed = true;
        standin()->analysis_threads = handle->threaded ? config->threads : 1;
        standin_enqueue(handle->stream, analyse, data);
        if (cudaStreamSynchronize(handle->stream) != cudaSuccess || data->unmatched)
            return CUDSS_STATUS_EXECUTION_FAILED; /* "singular after matching" */
    } else {
        data->factorized = true;
        standin_enqueue(handle->stream, phase == CUDSS_PHASE_SOLVE ? solve : factorize, data);
    }
    return CUDSS_STATUS_SUCCESS;
}
