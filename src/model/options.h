/* The options, as the solver reads them. api/options.c holds the one table that defines them. */
#ifndef RFKS_OPTIONS_H
#define RFKS_OPTIONS_H

#include <limits.h>

#include "base/watch.h"

enum { METHOD_RFKS, METHOD_CD, METHOD_FKS, METHOD_AC, METHOD_KRYLOV_SCHUR };
enum { RELAX_AUTO, RELAX_LAST, RELAX_WEIGHTS, RELAX_RITZ, RELAX_REFINED, RELAX_REFINED_QR };
enum { RESTART_AUTO, RESTART_THICK, RESTART_RITZ, RESTART_COMBINATION, RESTART_REFINED };
enum { ELLIPSE_AUTO, ELLIPSE_FITTED, ELLIPSE_PAPER };
enum { DEVICE_AUTO = -2, DEVICE_CPU = -1 }; /* otherwise the number of a GPU */
enum { FACTORIZE_AUTO, FACTORIZE_ON, FACTORIZE_OFF, FACTORIZE_INCOMPLETE };
enum { MAX_WEIGHTS = 256 };
#define TOL_BEST (-1.0)

typedef struct {
    int count;
    double values[MAX_WEIGHTS];
} weight_list;

/* A0 + lambda A1 + ..., lowest power first. */
typedef struct {
    int degree; /* 0 for none */
    const rfks_matrix *const *coefficients;
} polynomial;

typedef struct checkpoint checkpoint;

/* Every choice, switch and whole number is an int; 0 stands for "auto". */
struct rfks_options {
    int k, which, method, degree, restart, block, paper, as_printed, device, threads, condition,
        max_steps, verbose;
    int64_t seed;
    double tol, max_time, zeta;
    double right_of; /* NaN for none */
    cplx sigma;      /* likewise; once resolved, the centre of SM */
    frequency_band band;
    int factorize, drop_boundary, keep_boundary, cheap_product, frequencies, omega_squared;
    /* Set when resolved: */
    bool tol_is_named;   /* by the user, and not as 0 */
    double floor_growth; /* the factor on every rounding level; 1 unless tol is "best" */
    int relax, restart_from, ellipse, fp32, scaling, balance, search, dense_limit;
    int cusolver, gpu_filter, mgs, isa;
    weight_list weights;
    char checkpoint_path[PATH_MAX]; /* empty for none */

    const rfks_matrix *mass;
    polynomial polynomial; /* that the pencil is a linearisation of */
    cplx *start;
    int64_t start_rows, start_count;
    rfks_reuse *reuse;
    void *stream;
    rfks_monitor monitor;
    void *monitor_context;
    rfks_watcher watcher;
    void *watcher_context;
    watch *watch;           /* of the solve that has this copy; NULL in the plug-in */
    checkpoint *checkpoint; /* likewise; NULL if there is none */
    /* For that: which of the caller's unknowns each of this problem's is, or -1. NULL if they are
     * the same. */
    const int32_t *caller_rows;
    bool is_adjoint;
    rfks_shifted_solve shifted_solve;
    void *shifted_context;
};

static inline selection options_selection(const rfks_options *o, bool real) {
    return (selection){(spectrum_end)o->which, o->which == WHICH_SM ? o->sigma : 0, real, o->band};
}

static inline bool options_have_threshold(const rfks_options *o) {
    return !isnan(o->right_of);
}

/* Whether the filter runs in the correction form. Only a start vector that is an approximate
 * eigenvector has a small correction. */
static inline bool options_use_correction(const rfks_options *o) {
    return o->relax >= RELAX_RITZ && o->method != METHOD_AC && !o->paper;
}

#endif
