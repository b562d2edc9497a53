/* The module's entry points: opening and closing a device. */
#include "backend/cuda/gpu.h"

/* A model: nanoseconds of launches for each column read; and the share of the memory's peak rate
 * that a kernel reaches, or the rate of a workstation GPU if that is not known. */
static const double LAUNCH_TIME = 300, PEAK_SHARE = 0.8, USUAL_BANDWIDTH = 700;

enum { OLDEST_ARCHITECTURE = CUDART_VERSION < 13000 ? 70 : 75 };

static rfks_status inspect_device(gpu_backend *gpu) {
    int device = gpu->device, major, minor, kilohertz, bits;
    TRY(CUDA(cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, device)));
    TRY(CUDA(cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, device)));
    if (10 * major + minor < OLDEST_ARCHITECTURE)
        return FAIL(gpu->base.error, RFKS_ERROR_DEVICE,
                    "cuda:%d has compute capability %d.%d; %d.%d is the least", device, major,
                    minor, OLDEST_ARCHITECTURE / 10, OLDEST_ARCHITECTURE % 10);
    TRY(CUDA(cudaDeviceGetAttribute(&kilohertz, cudaDevAttrMemoryClockRate, device)));
    TRY(CUDA(cudaDeviceGetAttribute(&bits, cudaDevAttrGlobalMemoryBusWidth, device)));
    double peak = 2e-6 * kilohertz * bits / 8; /* two transfers in each cycle */
    gpu->bandwidth = peak > 0 ? PEAK_SHARE * peak : USUAL_BANDWIDTH;
    gpu->base.read_time =
        LAUNCH_TIME + 8 * (double)(gpu->base.n * gpu->base.planes) / gpu->bandwidth;
    snprintf(gpu->base.device, sizeof gpu->base.device, "cuda:%d", device);
    return RFKS_OK;
}

static rfks_status open_device(gpu_backend *gpu) {
    const backend_config *config = &gpu->config;
    TRY(scope_enter(&gpu->scope, &gpu->device, gpu->base.error));
    TRY(inspect_device(gpu));
    if (config->stream)
        gpu->stream = config->stream;
    else
        TRY(CUDA(cudaStreamCreateWithFlags(&gpu->stream, cudaStreamNonBlocking)));
    TRY(gpu_open_batches(gpu));
    for (int i = 0; i < COUNT(gpu->events); i++)
        TRY(CUDA(cudaEventCreate(&gpu->events[i])));
    TRY(CUBLAS(cublasCreate(&gpu->cublas)));
    TRY(CUBLAS(cublasSetStream(gpu->cublas, gpu->stream)));
    TRY(CUSPARSE(cusparseCreate(&gpu->cusparse)));
    TRY(CUSPARSE(cusparseSetStream(gpu->cusparse, gpu->stream)));
    if (config->cusolver)
        TRY(gpu_install_cusolver(gpu));
    TRY(gpu->table.reserve(&gpu->base, 2, 0)); /* the descriptors need vectors to point at */
    TRY(gpu_operator_create(gpu, OPERATOR_A, &config->a->stored));
    return config->b ? gpu_operator_create(gpu, OPERATOR_B, &config->b->stored) : RFKS_OK;
}

/* Nothing can be done about a failure here, and the first error has been reported. */
static void destroy(backend *be) {
    gpu_backend *gpu = (gpu_backend *)be;
    if (gpu->stream)
        cudaStreamSynchronize(gpu->stream);
    gpu_release_batches(gpu);
    gpu_release_filter(gpu);
    gpu_release_bundles(gpu);
    gpu_release_cusolver(gpu);
    for (int i = 0; i < 2; i++) {
        gpu_operator_destroy(gpu, &gpu->operators[i]);
        gpu_release_csr(gpu, &gpu->callers[i]);
        if (gpu->events[i])
            cudaEventDestroy(gpu->events[i]);
    }
    buffer *all[] = {&gpu->workspace, &gpu->small,     &gpu->tile,    &gpu->dense, &gpu->dense_work,
                     &gpu->order,     &gpu->log_scale, &gpu->tallies, &gpu->spare};
    for (int i = 0; i < COUNT(all); i++)
        gpu_release(gpu, all[i]);
    if (gpu->staging)
        cudaFreeHost(gpu->staging);
    if (gpu->cusparse)
        cusparseDestroy(gpu->cusparse);
    if (gpu->cublas)
        cublasDestroy(gpu->cublas);
    if (gpu->stream && !gpu->config.stream)
        cudaStreamDestroy(gpu->stream);
    scope_leave(&gpu->scope);
    free(gpu);
}

static rfks_status create(const backend_config *config, backend **created, rfks_error *error) {
    gpu_backend *gpu;
    const csr *a = &config->a->stored;
    *created = NULL;
    TRY(ALLOCATE(gpu, 1, error));
    gpu->table = (backend_table){.keep_vector = gpu_keep_vector,
                                 .wait = gpu_wait,
                                 .destroy = destroy,
                                 .sparse = &gpu_sparse_table};
    gpu_install_vectors(&gpu->table);
    gpu_install_filter(&gpu->table);
    gpu->base = (backend){.table = &gpu->table,
                          .error = error,
                          .n = a->n,
                          .rows = a->n,
                          .planes = a->planes,
                          .pencil = config->b != NULL};
    gpu->config = *config;
    gpu->device = config->device;
    gpu->ld = round_up(a->n * a->planes, 32); /* every column on 256 bytes */
    rfks_status status = open_device(gpu);
    if (status == RFKS_OK)
        *created = &gpu->base;
    else
        destroy(&gpu->base);
    return status;
}

static rfks_status describe(char *text, size_t size, rfks_error *error) {
    device_scope scope;
    struct cudaDeviceProp properties;
    int device = CURRENT_GPU, driver, blas[3] = {0}, sparse[3] = {0};
    rfks_status status = scope_enter(&scope, &device, error);
    scope_leave(&scope);
    TRY(status);
    TRY(cuda_check(error, cudaGetDeviceProperties(&properties, device), "cudaGetDeviceProperties"));
    TRY(cuda_check(error, cudaDriverGetVersion(&driver), "cudaDriverGetVersion"));
    for (int part = MAJOR_VERSION; part <= PATCH_LEVEL; part++) {
        cublasGetProperty((libraryPropertyType)part, &blas[part]);
        cusparseGetProperty((libraryPropertyType)part, &sparse[part]);
    }
    snprintf(text, size,
             "GPU: %.60s, compute capability %d.%d, %.1f GB\n"
             "driver for CUDA %d.%d; built with %d.%d; cuBLAS %d.%d.%d; cuSPARSE %d.%d.%d\n",
             properties.name, properties.major, properties.minor,
             (double)properties.totalGlobalMem / 1e9, driver / 1000, driver % 1000 / 10,
             CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10, blas[0], blas[1], blas[2],
             sparse[0], sparse[1], sparse[2]);
    return RFKS_OK;
}

RFKS_API const cuda_module rfks_cuda_module = {RFKS_VERSION, create, gpu_copy, describe,
                                               gpu_find_cusolver};
