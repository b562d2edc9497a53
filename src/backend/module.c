/* Opens the CUDA back end on demand. Its libraries take hundreds of milliseconds to load, so the
 * driver is asked first whether there is any GPU. */
#include <dlfcn.h>

#include "backend/backend.h"
#include "base/module.h"

#define MODULE_NAME "librfks_cuda.so"
#define MODULE_VARIABLE "RFKS_CUDA_MODULE"
#ifndef RFKS_CUDA_MAJOR
#define RFKS_CUDA_MAJOR 0
#endif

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

/* A driver of an older major version than the toolkit's cannot run what that built. */
static rfks_status check_driver_version(rfks_error *error) {
    void *driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
    int (*get_version)(int *), version;
    *(void **)&get_version = driver ? dlsym(driver, "cuDriverGetVersion") : NULL;
    if (!get_version || get_version(&version) != 0 || version / 1000 >= RFKS_CUDA_MAJOR)
        return RFKS_OK;
    return FAIL(error, RFKS_ERROR_DEVICE, "the driver supports CUDA %d.%d, and is too old for %d.0",
                version / 1000, version % 1000 / 10, RFKS_CUDA_MAJOR);
}

bool cuda_is_expected(void) {
    char found[PATH_MAX];
    return secure_getenv(MODULE_VARIABLE) ||
           (module_locate(MODULE_NAME, found) && probe_driver(NULL) == RFKS_OK);
}

rfks_status cuda_table_load(const char *symbol, const void **table, rfks_error *error) {
    char found[PATH_MAX];
    const char *path = secure_getenv(MODULE_VARIABLE);
    if (!path) {
        if (!module_locate(MODULE_NAME, found))
            return FAIL(error, RFKS_ERROR_DEVICE,
                        "the CUDA back end was not built (" MODULE_NAME " not found); build with "
                        "nvcc on the PATH");
        TRY(probe_driver(error));
        TRY(check_driver_version(error));
        path = found;
    }
    return module_open(path, symbol, RFKS_ERROR_DEVICE, table, error);
}

rfks_status cuda_module_load(const cuda_module **module, rfks_error *error) {
    return cuda_table_load("rfks_cuda_module", (const void **)module, error);
}
