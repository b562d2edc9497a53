/* The back end for a large basis, as the rational method has, with no filter of its own. Each rank
 * keeps its rows in a CPU back end: PETSc's own products with many vectors take several times as
 * long, and cannot be real where its scalars are complex. */
#ifndef RFKS_HOST_BACKEND_H
#define RFKS_HOST_BACKEND_H

#include "backend/backend.h"
#include "slepc/compat.h"

/* Borrows the matrices; b may be NULL. `live`, unless NULL, is 0 on the unknowns that B does not
 * read. With real matrices `planes` may be 1. */
rfks_status host_backend_create(Mat a, Mat b, Vec live, int planes, backend **created,
                                rfks_error *error);

/* For a back end that builds on this one: its own state, and the CPU back end of this rank's rows.
 */
void host_backend_extend(backend *be, void *state);
void *host_backend_extension(backend *be);
backend *host_backend_local(backend *be);

/* Between a Vec and one column, or two real columns that are its two parts. Unless `whole`, the
 * unknowns that B does not read become zero. */
rfks_status host_backend_read(backend *be, column_set x, Vec to, bool whole);
rfks_status host_backend_write(backend *be, Vec from, column_set y, bool whole);

#endif
