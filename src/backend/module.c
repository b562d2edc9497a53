/* Opens the CUDA back end on demand. Its libraries take hundreds of milliseconds to load, so the
 * driver is asked first whether there is any GPU. The module is never closed: the CUDA runtime
 * does not survive that. */
#include <dlfcn.h>
#include <limits.h>
#include <unistd.h>

#include "backend/backend.h"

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

/* Beside the library; or, for the command, beside it or in the library folder of its prefix. */
static bool locate(char *path, size_t size) {
    static const char anchor = 0;
    char folders[2][PATH_MAX] = {{0}};
    Dl_info info;
    if (dladdr(&anchor, &info) && strstr(info.dli_fname, "librfks"))
        snprintf(folders[0], PATH_MAX, "%s", info.dli_fname);
    if (readlink("/proc/self/exe", folders[1], PATH_MAX - 1) < 0)
        folders[1][0] = 0;
    for (int i = 0; i < 3; i++) {
        const char *file = folders[MIN(i, 1)], *slash = strrchr(file, '/');
        if (slash &&
            snprintf(path, size, "%.*s/%s" MODULE_NAME, (int)(slash - file), file,
                     i == 2 ? RFKS_BIN_TO_LIB "/" : "") < (int)size &&
            access(path, R_OK) == 0)
            return true;
    }
    return false;
}

rfks_status cuda_module_load(const cuda_module **module, rfks_error *error) {
    char found[PATH_MAX];
    const char *path = secure_getenv("RFKS_CUDA_MODULE");
    if (!path) {
        if (!locate(found, sizeof found))
            return FAIL(error, RFKS_ERROR_DEVICE,
                        "the CUDA back end was not built (" MODULE_NAME " not found); build with "
                        "nvcc on the PATH");
        TRY(probe_driver(error));
        path = found;
    }
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    *module = handle ? dlsym(handle, "rfks_cuda_module") : NULL;
    if (!*module)
        return FAIL(error, RFKS_ERROR_DEVICE, "cannot load the CUDA back end: %s", dlerror());
    if (strcmp((*module)->version, RFKS_VERSION) != 0)
        return FAIL(error, RFKS_ERROR_DEVICE, "%s is of release %s, not " RFKS_VERSION, path,
                    (*module)->version);
    return RFKS_OK;
}
