/* The sparse LU libraries, behind one table. They live in a module of their own. */
#ifndef RFKS_LU_LIBRARY_H
#define RFKS_LU_LIBRARY_H

#include "solve/pattern.h"

/* A factorisation serves about this many solves, which weighs the two costs. */
enum { SOLVES_PER_POLE = 30 };

static inline double lu_time_per_pole(lu_cost cost) {
    return cost.factor_time + SOLVES_PER_POLE * cost.solve_time;
}

/* What a team gains on one thread: this power of its size, until memory bounds it. */
static inline double lu_speed_up(int threads) {
    const double scaling = 0.7, useful_threads = 16;
    return pow(fmin(threads, useful_threads), scaling);
}

/* Different objects may be used by different threads at once. */
typedef struct lu_library {
    const char *name;
    /* An ordering that serves any values. *analysis is to be freed even after a failure. */
    rfks_status (*analyse)(const lu_pattern *, void **analysis, lu_cost *, rfks_error *);
    /* Replaces *factors, which is NULL or of the same `planes`. The values outlive the factors,
     * which may grow by `room` bytes. */
    rfks_status (*factorize)(void *analysis, int planes, double *values, double room,
                             void **factors, bool *singular, rfks_error *);
    /* In place, with the matrix or its transpose, which is not conjugated. x has a lane for each
     * plane of the factors; or two for real ones, if the library `takes_pairs`. */
    rfks_status (*solve)(void *factors, bool transposed, int lanes, double *x, rfks_error *);
    void (*free_factors)(void *factors);
    void (*free_analysis)(void *analysis);
    /* How many eigenvalues of a real symmetric matrix are negative. NULL if it cannot tell. */
    int64_t (*negatives)(void *factors);
    bool takes_pairs;
    const struct lu_library *single; /* with factors in FP32, for the same analysis; or NULL */
} lu_library;

/* What the module exports, under the name rfks_lu_module. */
typedef struct {
    const char *version;
    const lu_library *networks;  /* for matrices that fill in little: KLU */
    const lu_library *meshes;    /* for those with dense fronts: our own */
    const lu_library *symmetric; /* only for symmetric ones: MUMPS */
} lu_module;

/* Within the module: */
extern const lu_library klu_library, multifrontal_double, multifrontal_single, mumps_library;

#endif
