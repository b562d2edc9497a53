/* FILE:NAME, for one matrix of a file that holds several. */
#ifndef RFKS_IO_SOURCE_H
#define RFKS_IO_SOURCE_H

#include <limits.h>

/* Returns the NAME, and copies the FILE. It returns NULL if there is a file with the whole name, or
 * none with the part before the last colon. */
const char *split_source(const char *source, char file[PATH_MAX]);

#endif
