/* Opens the CUDA back end on demand. Its libraries take hundreds of milliseconds to load, so the
 * driver is asked first whether there is any GPU. */
#include <dlfcn.h>

#include "backend/backend.h"
#include "base/module.h"

#define MODULE_VARIABLE "RFKS_CUDA_MODULE"
#ifndef RFKS_CUDA_MAJOR
#define RFKS_CUDA_MAJOR 0
#endif

/* The one that nvcc built, and the one for CUDA 12 that a wheel has beside it. */
static const struct {
    const char *name;
    int major;
} MODULES[] = {{"librfks_cuda.so", RFKS_CUDA_MAJOR}, {"librfks_cuda12.so", 12}};

enum { OLDEST_FOR_13 = 75 }; /* compute capability; a driver for CUDA 13 still runs older GPUs */
enum {
    CAPABILITY_MAJOR = 75,
    CAPABILITY_MINOR = 76
}; /* the driver's numbers of those attributes */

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
static rfks_status check_driver_version(int major, rfks_error *error) {
    void *driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
    int (*get_version)(int *), version;
    *(void **)&get_version = driver ? dlsym(driver, "cuDriverGetVersion") : NULL;
    if (!get_version || get_version(&version) != 0 || version / 1000 >= major)
        return RFKS_OK;
    return FAIL(error, RFKS_ERROR_DEVICE, "the driver supports CUDA %d.%d, and is too old for %d.0",
                version / 1000, version % 1000 / 10, major);
}

static bool has_old_gpu(void) {
    void *driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
    int (*get_device)(int *, int), (*get_attribute)(int *, int, int), device, major, minor;
    *(void **)&get_device = driver ? dlsym(driver, "cuDeviceGet") : NULL;
    *(void **)&get_attribute = driver ? dlsym(driver, "cuDeviceGetAttribute") : NULL;
    for (int number = 0; get_device && get_attribute && get_device(&device, number) == 0; number++)
        if (get_attribute(&major, CAPABILITY_MAJOR, device) == 0 &&
            get_attribute(&minor, CAPABILITY_MINOR, device) == 0 &&
            10 * major + minor < OLDEST_FOR_13)
            return true;
    return false;
}

static bool is_loaded(const char *library) {
    void *handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
    if (handle)
        dlclose(handle);
    return handle != NULL;
}

/* Both toolkits call their cuSPARSE libcusparse.so.12, so a module must be of the toolkit that the
 * program has loaded, as through PyTorch. A choice that has been made stays. */
static bool prefers_cuda_12(void) {
    char path[PATH_MAX];
    for (int m = 0; m < COUNT(MODULES); m++)
        if (module_locate(MODULES[m].name, path) && is_loaded(path))
            return m > 0;
    return has_old_gpu() || is_loaded("libcublas.so.12") || is_loaded("libcudart.so.12");
}

static bool any_module_is_built(void) {
    char path[PATH_MAX];
    for (int m = 0; m < COUNT(MODULES); m++)
        if (module_locate(MODULES[m].name, path))
            return true;
    return false;
}

bool cuda_is_expected(void) {
    return secure_getenv(MODULE_VARIABLE) ||
           (any_module_is_built() && probe_driver(NULL) == RFKS_OK);
}

/* Takes the first module that the driver can run, and whose libraries are installed. If there is
 * none, the message has the reason for each. */
rfks_status cuda_table_load(const char *symbol, const void **table, rfks_error *error) {
    char path[PATH_MAX];
    rfks_error reasons[COUNT(MODULES)] = {0};
    int failures = 0;
    const char *named = secure_getenv(MODULE_VARIABLE);
    if (named)
        return module_open(named, symbol, RFKS_ERROR_DEVICE, table, error);
    if (!any_module_is_built())
        return FAIL(error, RFKS_ERROR_DEVICE,
                    "the CUDA back end was not built (%s not found); build with nvcc on the PATH",
                    MODULES[0].name);
    TRY(probe_driver(error));
    for (int turn = 0, m = prefers_cuda_12(); turn < COUNT(MODULES); turn++, m = !m) {
        if (!module_locate(MODULES[m].name, path))
            continue;
        rfks_error *reason = &reasons[failures++];
        if (check_driver_version(MODULES[m].major, reason) == RFKS_OK &&
            module_open(path, symbol, RFKS_ERROR_DEVICE, table, reason) == RFKS_OK)
            return RFKS_OK;
    }
    return FAIL(error, RFKS_ERROR_DEVICE, "%s%s%s", reasons[0].message,
                failures > 1 ? "; and " : "", reasons[1].message);
}

rfks_status cuda_module_load(const cuda_module **module, rfks_error *error) {
    return cuda_table_load("rfks_cuda_module", (const void **)module, error);
}
