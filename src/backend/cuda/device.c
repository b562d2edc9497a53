/* The module's entry points: opening and closing a device. */
#include "backend/cuda/gpu.h"

/* A model of a workstation GPU: nanoseconds of launches for each column read, and bytes in one. */
static const double LAUNCH_TIME = 300, MODELLED_BANDWIDTH = 700;

enum { OLDEST_ARCHITECTURE = 75 };

/* Comes first, because cuSPARSE prints to standard error if it finds no device. */
static rfks_status count_devices(int *count, rfks_error *error) {
    cudaError_t code = cudaGetDeviceCount(count);
    if (code == cudaErrorInsufficientDriver)
        return FAIL(error, RFKS_ERROR_DEVICE,
                    "the CUDA driver is missing, or too old for CUDA %d.%d", CUDART_VERSION / 1000,
                    CUDART_VERSION % 1000 / 10);
    if (code == cudaErrorNoDevice || (code == cudaSuccess && *count == 0))
        return FAIL(error, RFKS_ERROR_DEVICE, "the CUDA driver found no device");
    return cuda_check(error, code, "cudaGetDeviceCount");
}

static rfks_status select_device(gpu_backend *gpu) {
    int count, current, major, minor;
    TRY(count_devices(&count, gpu->base.error));
    TRY(CUDA(cudaGetDevice(&current)));
    int device = gpu->config.device == CURRENT_GPU ? current : gpu->config.device;
    if (device >= count)
        return FAIL(gpu->base.error, RFKS_ERROR_DEVICE,
                    "there is no device cuda:%d; the driver found %d", device, count);
    TRY(CUDA(cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, device)));
    TRY(CUDA(cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, device)));
    if (10 * major + minor < OLDEST_ARCHITECTURE)
        return FAIL(gpu->base.error, RFKS_ERROR_DEVICE,
                    "cuda:%d has compute capability %d.%d; 7.5 is the least", device, major, minor);
    TRY(CUDA(cudaSetDevice(device)));
    gpu->previous_device = current == device ? -1 : current;
    snprintf(gpu->base.device, sizeof gpu->base.device, "cuda:%d", device);
    return RFKS_OK;
}

static rfks_status open_device(gpu_backend *gpu) {
    const backend_config *config = &gpu->config;
    TRY(select_device(gpu));
    if (config->stream)
        gpu->stream = config->stream;
    else
        TRY(CUDA(cudaStreamCreateWithFlags(&gpu->stream, cudaStreamNonBlocking)));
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
    gpu_release_filter(gpu);
    for (int i = 0; i < COUNT(gpu->operators); i++)
        gpu_operator_destroy(gpu, &gpu->operators[i]);
    buffer *all[] = {&gpu->workspace, &gpu->small, &gpu->tile, &gpu->dense, &gpu->dense_work};
    for (int i = 0; i < COUNT(all); i++)
        gpu_release(gpu, all[i]);
    if (gpu->staging)
        cudaFreeHost(gpu->staging);
    if (gpu->cusolver_parameters)
        cusolverDnDestroyParams(gpu->cusolver_parameters);
    if (gpu->cusolver)
        cusolverDnDestroy(gpu->cusolver);
    if (gpu->cusparse)
        cusparseDestroy(gpu->cusparse);
    if (gpu->cublas)
        cublasDestroy(gpu->cublas);
    if (gpu->stream && !gpu->config.stream)
        cudaStreamDestroy(gpu->stream);
    if (gpu->previous_device >= 0)
        cudaSetDevice(gpu->previous_device);
    free(gpu);
}

static rfks_status create(const backend_config *config, backend **created, rfks_error *error) {
    gpu_backend *gpu;
    const csr *a = &config->a->stored;
    *created = NULL;
    TRY(ALLOCATE(gpu, 1, error));
    gpu->table = (backend_table){.prepare_filter = gpu_prepare_filter,
                                 .filter = gpu_run_filter,
                                 .wait = gpu_wait,
                                 .destroy = destroy};
    gpu_install_vectors(&gpu->table);
    gpu->base = (backend){.table = &gpu->table,
                          .error = error,
                          .n = a->n,
                          .rows = a->n,
                          .planes = a->planes,
                          .pencil = config->b != NULL};
    gpu->base.read_time = LAUNCH_TIME + 8 * (double)(a->n * a->planes) / MODELLED_BANDWIDTH;
    gpu->config = *config;
    gpu->previous_device = -1;
    gpu->ld = round_up(a->n * a->planes, 32); /* every column on 256 bytes */
    rfks_status status = open_device(gpu);
    if (status == RFKS_OK)
        *created = &gpu->base;
    else
        destroy(&gpu->base);
    return status;
}

static rfks_status copy(void *to, const void *from, size_t bytes, rfks_memory destination,
                        void *stream, int *device, rfks_error *error) {
    int count;
    struct cudaPointerAttributes attributes;
    bool down = destination == RFKS_HOST;
    TRY(count_devices(&count, error));
    TRY(cuda_check(error, cudaPointerGetAttributes(&attributes, down ? from : to),
                   "cudaPointerGetAttributes"));
    if (attributes.type != cudaMemoryTypeDevice && attributes.type != cudaMemoryTypeManaged)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "an array that was said to be in device memory is not");
    *device = attributes.device;
    TRY(cuda_check(error,
                   cudaMemcpyAsync(to, from, bytes,
                                   down ? cudaMemcpyDeviceToHost : cudaMemcpyHostToDevice, stream),
                   "cudaMemcpyAsync"));
    return cuda_check(error, cudaStreamSynchronize(stream), "cudaStreamSynchronize");
}

RFKS_API const cuda_module rfks_cuda_module = {RFKS_VERSION, create, copy};
