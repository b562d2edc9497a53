/* Options for the front ends that are built with the library. */
#ifndef RFKS_API_OPTIONS_H
#define RFKS_API_OPTIONS_H

#include "model/options.h"

void options_init(rfks_options *options);

/* Replaces each "auto" that depends on other options, and refuses what cannot go together. */
rfks_status options_resolve(rfks_options *options, int64_t n, bool pencil, rfks_error *error);

const char *options_method_name(int method);

#endif
