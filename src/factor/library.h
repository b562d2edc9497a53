/* The sparse LU libraries, behind one table. They live in a module of their own. */
#ifndef RFKS_LU_LIBRARY_H
#define RFKS_LU_LIBRARY_H

#include "base/team.h"

/* Compressed rows with sorted columns. It outlives its analysis. */
typedef struct {
    int32_t n;
    int32_t *offsets, *columns;
    team *team; /* that may share the work */
} lu_pattern;

/* Predictions for complex factors. Real ones take half the room. */
typedef struct {
    double bytes;
    double factor_time, solve_time; /* nanoseconds on one core */
} lu_cost;

/* Different objects may be used by different threads at once. */
typedef struct {
    const char *name;
    /* An ordering that serves any values. *analysis is to be freed even after a failure. */
    rfks_status (*analyse)(const lu_pattern *, void **analysis, lu_cost *, rfks_error *);
    /* Replaces *factors, which is NULL or of the same `planes`. The values outlive the factors. */
    rfks_status (*factorize)(void *analysis, int planes, double *values, void **factors,
                             bool *singular, rfks_error *);
    /* In place, with the matrix or its transpose, which is not conjugated. */
    rfks_status (*solve)(void *factors, bool transposed, double *x, rfks_error *);
    void (*free_factors)(void *factors);
    void (*free_analysis)(void *analysis);
} lu_library;

/* What the module exports, under the name rfks_lu_module. */
typedef struct {
    const char *version;
    const lu_library *networks; /* for matrices that fill in little: KLU */
    const lu_library *meshes;   /* for those with dense fronts: MUMPS */
} lu_module;

extern const lu_library klu_library, mumps_library; /* within the module */

#endif
