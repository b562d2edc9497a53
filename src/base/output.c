#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

static rfks_status cannot_write(const char *path, rfks_error *error) {
    return FAIL(error, RFKS_ERROR_WRITE, "cannot write %s: %s", path, strerror(errno));
}

static bool is_special(const char *path) {
    struct stat info;
    return stat(path, &info) == 0 && !S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode);
}

enum { MOST_NAMES = 100 };

static void choose_name(output *out, int attempt) {
    snprintf(out->temporary, sizeof out->temporary, "%s.%d-%d.part", out->path, (int)getpid(),
             attempt);
}

/* Not every file system has such files, and only /proc can name one. */
static void open_nameless(output *out) {
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s", out->path);
    choose_name(out, MOST_NAMES);
    if (access("/proc/self/fd", X_OK) != 0 ||
        (access(out->temporary, F_OK) != 0 && errno != ENOENT))
        return;
    int descriptor = open(dirname(folder), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    if (descriptor >= 0 && !(out->file = fdopen(descriptor, "w")))
        close(descriptor);
    out->nameless = out->file != NULL;
}

bool output_name(output *out) {
    char link[64];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fileno(out->file));
    for (int attempt = 0; out->nameless && attempt < MOST_NAMES; attempt++) {
        choose_name(out, attempt);
        out->nameless = linkat(AT_FDCWD, link, AT_FDCWD, out->temporary, AT_SYMLINK_FOLLOW) != 0;
    }
    return !out->nameless;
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
               : !*path || strlen(path) >= sizeof out->path || path[strlen(path) - 1] == '/')
        return cannot_write(path, error);
    open_nameless(out);
    for (int attempt = 0; !out->file && attempt < MOST_NAMES; attempt++) {
        choose_name(out, attempt);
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
                (!out->temporary[0] || status != RFKS_OK ||
                 (fsync(fileno(out->file)) == 0 && output_name(out)));
    good &= fclose(out->file) == 0;
    out->file = NULL;
    if (status == RFKS_OK &&
        (!good || (out->temporary[0] && rename(out->temporary, out->path) != 0)))
        status = cannot_write(out->path, out->error);
    if (status != RFKS_OK && out->temporary[0] && !out->nameless)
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
