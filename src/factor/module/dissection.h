/* Nested dissection, by METIS (Karypis and Kumar, 1998). */
#ifndef RFKS_FACTOR_MODULE_DISSECTION_H
#define RFKS_FACTOR_MODULE_DISSECTION_H

#include "factor/library.h"

/* The modelled nanoseconds that it takes. */
double dissection_time(const lu_pattern *p);

/* Sets the place of each unknown in the order of elimination, from 1. Returns false if it cannot.
 * METIS draws from the C library's random numbers, so only one thread may call this at a time. */
bool dissect(const lu_pattern *p, int32_t *places);

#endif
