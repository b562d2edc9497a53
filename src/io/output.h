/* A file that appears whole or not at all: it is written beside its place, and then renamed. */
#ifndef RFKS_OUTPUT_H
#define RFKS_OUTPUT_H

#include <limits.h>

#include "base/base.h"

typedef struct {
    FILE *file;
    rfks_error *error;
    char path[PATH_MAX];
    char temporary[PATH_MAX +
                   32]; /* empty for "-", a pipe or a device, which are written directly */
} output;

rfks_status output_open(output *out, const char *path, rfks_error *error);

/* Puts the file in place if `status` and all writes were good, and otherwise discards it. */
rfks_status output_close(output *out, rfks_status status);

/* Whether output_open would succeed; leaves nothing behind. */
rfks_status output_probe(const char *path, rfks_error *error);

/* Refuses a path whose extension names no format for vectors. */
rfks_status check_vector_extension(const char *path, rfks_error *error);

rfks_status write_matlab(output *out, int64_t rows, int64_t columns, const cplx *values, bool real);

#endif
