/* What matio leaves unchecked: the checksums of compressed variables, and how far they expand. */
#ifndef RFKS_MATLAB_CHECKS_H
#define RFKS_MATLAB_CHECKS_H

#include "io/input.h"

/* Passes a file of version 7.3. */
rfks_status check_matlab5(input *in, const char *path);
/* HDF5 verifies its own checksums. It is not safe in threads, so call this under matio's lock. */
rfks_status check_matlab73(input *in, const char *path);

#endif
