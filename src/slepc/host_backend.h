/* The back end for a large basis, as the rational method has, with no filter of its own. Each rank
 * keeps its rows in a CPU back end: PETSc's own products with many vectors take several times as
 * long, and cannot be real where its scalars are complex. Its sparse table holds no matrices. */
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

/* Between a Vec and a bundle of this rank's rows, in PETSc's order. The Vec has `lane`, and the
 * next as well if its scalars are complex and there is one. */
rfks_status lanes_to_vec(backend *be, const double *bundle, int lanes, int lane, Vec to);
rfks_status vec_to_lanes(backend *be, Vec from, double *bundle, int lanes, int lane);

#endif
