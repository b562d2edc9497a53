/* A file that appears whole or not at all: it is written beside its place, and then renamed. */
#ifndef RFKS_OUTPUT_H
#define RFKS_OUTPUT_H

#include <limits.h>

#include "base/base.h"

typedef struct {
    FILE *file;
    rfks_error *error;
    char path[PATH_MAX];
    /* Empty for "-", a pipe or a device, which are written directly. */
    char temporary[PATH_MAX + 32];
    bool nameless; /* so far; a process that is killed then leaves nothing behind */
} output;

rfks_status output_open(output *out, const char *path, rfks_error *error);

/* Makes `temporary` the file's name, for a library that must open it. False if that fails. */
bool output_name(output *out);

/* Puts the file in place if `status` and all writes were good, and otherwise discards it. */
rfks_status output_close(output *out, rfks_status status);

/* Whether output_open would succeed; leaves nothing behind. */
rfks_status output_probe(const char *path, rfks_error *error);

#endif
