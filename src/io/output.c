#include "io/output.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

static rfks_status cannot_write(const char *path, rfks_error *error) {
    return FAIL(error, RFKS_ERROR_WRITE, "cannot write %s: %s", path, strerror(errno));
}

static bool is_special(const char *path) {
    struct stat info;
    return stat(path, &info) == 0 && !S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode);
}

rfks_status output_open(output *out, const char *path, rfks_error *error) {
    *out = (output){.error = error};
    snprintf(out->path, sizeof out->path, "%s", path);
    if (!strcmp(path, "-") || is_special(path)) {
        out->file = strcmp(path, "-") != 0 ? fopen(path, "we") : fdopen(dup(STDOUT_FILENO), "w");
        return out->file ? RFKS_OK : cannot_write(path, error);
    }
    struct stat old;
    bool exists = stat(path, &old) == 0;
    errno = exists ? EISDIR : *path ? ENAMETOOLONG : ENOENT;
    if (exists ? S_ISDIR(old.st_mode) || access(path, W_OK) != 0 ||
                     !realpath(path, out->path) /* a link stays a link */
               : !*path || strlen(path) >= sizeof out->path)
        return cannot_write(path, error);
    for (int attempt = 0; !out->file && attempt < 100; attempt++) {
        snprintf(out->temporary, sizeof out->temporary, "%s.%d-%d.part", out->path, (int)getpid(),
                 attempt);
        out->file = fopen(out->temporary, "wxe");
        if (!out->file && errno != EEXIST)
            break;
    }
    if (!out->file)
        return cannot_write(path, error);
    if (exists)
        fchmod(fileno(out->file), old.st_mode & 0777);
    return RFKS_OK;
}

rfks_status output_close(output *out, rfks_status status) {
    if (!out->file)
        return status;
    bool good = fflush(out->file) == 0 && !ferror(out->file) &&
                (!out->temporary[0] || status != RFKS_OK || fsync(fileno(out->file)) == 0);
    good &= fclose(out->file) == 0;
    out->file = NULL;
    if (status == RFKS_OK &&
        (!good || (out->temporary[0] && rename(out->temporary, out->path) != 0)))
        status = cannot_write(out->path, out->error);
    if (status != RFKS_OK && out->temporary[0])
        unlink(out->temporary);
    return status;
}

rfks_status output_probe(const char *path, rfks_error *error) {
    if (is_special(path)) /* opening a pipe would be seen at its other end */
        return access(path, W_OK) == 0 ? RFKS_OK : cannot_write(path, error);
    output out;
    TRY(output_open(&out, path, error));
    output_close(&out, RFKS_ERROR_WRITE);
    return RFKS_OK;
}
