#ifndef RFKS_API_REUSE_H
#define RFKS_API_REUSE_H

#include "model/options.h"
#include "model/result.h"

/* Takes the options' handle, if they have one, and starts them from its vectors. */
rfks_status reuse_begin(rfks_options *o, int64_t n, rfks_error *error);

/* Gives it back, with the vectors of the result unless that is NULL. */
void reuse_end(const rfks_options *o, const rfks_result *result);

#endif
