/* Parts of rfks that are opened on demand, so that the core needs none of their libraries. */
#ifndef RFKS_MODULE_H
#define RFKS_MODULE_H

#include <limits.h>

#include "base/base.h"

/* Finds the file beside the library; or, for the command, beside it or in the library folder of its
 * prefix. */
bool module_locate(const char *name, char path[PATH_MAX]);

/* *table is the module's exported symbol, whose first member is its release: the tables are
 * private, so that must be ours. A module is never closed. */
rfks_status module_open(const char *path, const char *symbol, rfks_status failure,
                        const void **table, rfks_error *error);

#endif
