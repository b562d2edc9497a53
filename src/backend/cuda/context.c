/* Devices, contexts, and the libraries that are opened on demand. */
#include <dlfcn.h>

#include "backend/cuda/gpu.h"

typedef struct {
    int (*get)(void **context);
    int (*set)(void *context);
} context_functions;

rfks_status gpu_bind(const char *library, const char *const *names, void *functions,
                     rfks_error *error) {
    void *handle = dlopen(library, RTLD_NOW | RTLD_LOCAL); /* and never closed */
    if (!handle)
        return FAIL(error, RFKS_ERROR_DEVICE, "%s could not be loaded (%.200s)", library,
                    dlerror());
    for (size_t i = 0; names[i]; i++) {
        void *address = dlsym(handle, names[i]);
        if (!address)
            return FAIL(error, RFKS_ERROR_DEVICE, "the %s that is loaded is too old: it lacks %s",
                        library, names[i]);
        memcpy((char *)functions + i * sizeof address, &address, sizeof address);
    }
    return RFKS_OK;
}

static rfks_status bind_driver(context_functions *driver, rfks_error *error) {
    static const char *const names[] = {"cuCtxGetCurrent", "cuCtxSetCurrent", NULL};
    return gpu_bind("libcuda.so.1", names, driver, error);
}

/* Comes first, because cuSPARSE prints to standard error if it finds no device. */
rfks_status gpu_count_devices(int *count, rfks_error *error) {
    cudaError_t code = cudaGetDeviceCount(count);
    if (code == cudaErrorInsufficientDriver)
        return FAIL(error, RFKS_ERROR_DEVICE,
                    "the CUDA driver is missing, or too old for CUDA %d.%d", CUDART_VERSION / 1000,
                    CUDART_VERSION % 1000 / 10);
    if (code == cudaErrorNoDevice || (code == cudaSuccess && *count == 0))
        return FAIL(error, RFKS_ERROR_DEVICE, "the CUDA driver found no device");
    return cuda_check(error, code, "cudaGetDeviceCount");
}

/* Going back by cudaSetDevice would make a context on a GPU that the caller never used, and would
 * lose one of the caller's own. So the driver's context is saved, even if there is none. */
rfks_status scope_enter(device_scope *scope, int *device, rfks_error *error) {
    context_functions driver;
    int count, current = 0;
    *scope = (device_scope){0};
    TRY(gpu_count_devices(&count, error));
    TRY(bind_driver(&driver, error));
    if (driver.get(&scope->saved) != 0)
        return FAIL(error, RFKS_ERROR_DEVICE, "cuCtxGetCurrent failed");
    if (scope->saved)
        TRY(cuda_check(error, cudaGetDevice(&current), "cudaGetDevice"));
    *device = *device == CURRENT_GPU ? current : *device;
    if (*device >= count)
        return FAIL(error, RFKS_ERROR_DEVICE, "there is no device cuda:%d; the driver found %d",
                    *device, count);
    scope->switched = !scope->saved || *device != current;
    return scope->switched ? cuda_check(error, cudaSetDevice(*device), "cudaSetDevice") : RFKS_OK;
}

void scope_leave(device_scope *scope) {
    context_functions driver;
    if (scope->switched && bind_driver(&driver, NULL) == RFKS_OK)
        driver.set(scope->saved);
    scope->switched = false;
}

/* The default stream is the current device's, so that must be the array's. */
rfks_status gpu_copy(void *to, const void *from, size_t bytes, rfks_memory destination,
                     void *stream, int *device, rfks_error *error) {
    rfks_status status;
    int count;
    device_scope scope = {0};
    struct cudaPointerAttributes attributes;
    TRY(gpu_count_devices(&count, error));
    TRY(cuda_check(error,
                   cudaPointerGetAttributes(&attributes, destination == RFKS_HOST ? from : to),
                   "cudaPointerGetAttributes"));
    if (attributes.type != cudaMemoryTypeDevice && attributes.type != cudaMemoryTypeManaged)
        return FAIL(error, RFKS_ERROR_INPUT,
                    "an array that was said to be in device memory is not");
    *device = attributes.device;
    TRY_OR_CLEAN(scope_enter(&scope, device, error));
    TRY_OR_CLEAN(cuda_check(error, cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream),
                            "cudaMemcpyAsync"));
    status = cuda_check(error, cudaStreamSynchronize(stream), "cudaStreamSynchronize");
done:
    scope_leave(&scope);
    return status;
}
