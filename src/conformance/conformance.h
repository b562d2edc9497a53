/* One suite for every back end: each operation of the table against plain arithmetic on the host.
 */
#ifndef RFKS_CONFORMANCE_H
#define RFKS_CONFORMANCE_H

#include "backend/backend.h"

/* Runs on real and complex matrices of each storage form, with and without a mass matrix and row
 * factors. The matrices of `config` are ignored; `only_planes`, unless 0, is the one scalar type to
 * try. Stops at the first operation that is wrong, and names it. Adds the number of comparisons to
 * *checks. */
rfks_status conformance_run(backend_factory *create, backend_config config, int only_planes,
                            int *checks, rfks_error *error);

#endif
