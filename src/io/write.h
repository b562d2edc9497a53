/* What the writers of vectors share with each other and with the command. */
#ifndef RFKS_IO_WRITE_H
#define RFKS_IO_WRITE_H

#include "base/output.h"

/* Refuses a path whose extension names no format for vectors. */
rfks_status check_vector_extension(const char *path, rfks_error *error);

rfks_status write_matlab(output *out, int64_t rows, int64_t columns, const cplx *values, bool real);

#endif
