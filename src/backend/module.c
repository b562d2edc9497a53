/* Opens the CUDA back end on demand. Its libraries take hundreds of milliseconds to load, so the
 * driver is asked first whether there is any GPU. */
#include <dlfcn.h>

#include "backend/backend.h"
#include "base/module.h"

#define MODULE_NAME "librfks_cuda.so"

static rfks_status probe_driver(rfks_error *error) {
    void *driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
    if (!driver)
        return FAIL(error, RFKS_ERROR_DEVICE,
                    "no CUDA driver is installed (libcuda.so.1 not found)");
    int (*initialize)(unsigned);
    *(void **)&initialize = dlsym(driver, "cuInit");
    int code = initialize ? initialize(0) : -1;
    if (code == 0)
        return RFKS_OK;
    return FAIL(error, RFKS_ERROR_DEVICE, "%s (cuInit returned %d)",
                code == 100  ? "the CUDA driver found no device"
                : code == 34 ? "no CUDA driver is installed, only the toolkit's stub"
                             : "the CUDA driver could not start",
                code);
}

rfks_status cuda_module_load(const cuda_module **module, rfks_error *error) {
    char found[PATH_MAX];
    const char *path = secure_getenv("RFKS_CUDA_MODULE");
    if (!path) {
        if (!module_locate(MODULE_NAME, found))
            return FAIL(error, RFKS_ERROR_DEVICE,
                        "the CUDA back end was not built (" MODULE_NAME " not found); build with "
                        "nvcc on the PATH");
        TRY(probe_driver(error));
        path = found;
    }
    return module_open(path, "rfks_cuda_module", RFKS_ERROR_DEVICE, (const void **)module, error);
}
