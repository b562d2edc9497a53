#include "base/module.h"

#include <dlfcn.h>
#include <unistd.h>

bool module_locate(const char *name, char path[PATH_MAX]) {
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
            snprintf(path, PATH_MAX, "%.*s/%s%s", (int)(slash - file), file,
                     i == 2 ? RFKS_BIN_TO_LIB "/" : "", name) < PATH_MAX &&
            access(path, R_OK) == 0)
            return true;
    }
    return false;
}

rfks_status module_open(const char *path, const char *symbol, rfks_status failure,
                        const void **table, rfks_error *error) {
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    const char *const *release = handle ? dlsym(handle, symbol) : NULL;
    if (!release)
        return FAIL(error, failure, "cannot load %s: %s", path, dlerror());
    if (strcmp(*release, RFKS_VERSION) != 0)
        return FAIL(error, failure, "%s is of release %s, not " RFKS_VERSION, path, *release);
    *table = release;
    return RFKS_OK;
}
