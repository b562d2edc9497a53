/* KLU (Davis and Palamadai Natarajan, 2010). It wants compressed columns, so it is given the
 * transpose, and solves with the transpose of that. */
#include <klu.h>

#include "factor/library.h"

/* Nanoseconds for each flop, entry of the factors and row, from profiles. */
static const double FLOP_TIME = 2.5, ENTRY_TIME = 40, SOLVE_ENTRY_TIME = 2, SOLVE_ROW_TIME = 15;
/* Its default of 0.001 suits circuits; a shifted pencil has no dominant diagonal. */
static const double PIVOT_TOLERANCE = 0.1;
static const double ENTRY_BYTES = 40; /* a value and an index, twice over for pivoting */

typedef struct {
    const lu_pattern *pattern;
    klu_common common;
    klu_symbolic *symbolic;
} analysis;

typedef struct {
    analysis *of;
    klu_numeric *numeric;
    int planes;
} factors;

static rfks_status failure(const klu_common *common, rfks_error *error) {
    bool memory = common->status == KLU_OUT_OF_MEMORY || common->status == KLU_TOO_LARGE;
    return FAIL(error, memory ? RFKS_ERROR_MEMORY : RFKS_ERROR_NUMERIC, "KLU %s (status %d)",
                memory ? "ran out of memory" : "failed", common->status);
}

static rfks_status analyse(const lu_pattern *p, void **created, lu_cost *cost, rfks_error *error) {
    analysis *a;
    TRY(ALLOCATE(a, 1, error));
    *created = a;
    a->pattern = p;
    klu_defaults(&a->common);
    a->common.tol = PIVOT_TOLERANCE;
    a->common.maxwork = 10; /* times the entries, for the matching, which can be quadratic */
    if (!(a->symbolic = klu_analyze(p->n, p->offsets, p->columns, &a->common)))
        return failure(&a->common, error);
    double entries = a->symbolic->lnz + a->symbolic->unz + a->symbolic->nzoff;
    *cost =
        (lu_cost){ENTRY_BYTES * entries, FLOP_TIME * a->symbolic->est_flops + ENTRY_TIME * entries,
                  SOLVE_ENTRY_TIME * entries + SOLVE_ROW_TIME * p->n};
    return RFKS_OK;
}

static void free_factors(void *handle) {
    factors *f = handle;
    if (f && f->numeric)
        (f->planes == 1 ? klu_free_numeric : klu_z_free_numeric)(&f->numeric, &f->of->common);
    free(f);
}

static rfks_status factorize(void *handle, int planes, double *values, double room, void **created,
                             bool *singular, rfks_error *error) {
    analysis *a = handle;
    factors *f;
    (void)room; /* it has no cap, so its estimate allows for twice the fill */
    free_factors(*created);
    *created = NULL;
    TRY(ALLOCATE(f, 1, error));
    *created = f;
    *f = (factors){a,
                   (planes == 1 ? klu_factor : klu_z_factor)(
                       a->pattern->offsets, a->pattern->columns, values, a->symbolic, &a->common),
                   planes};
    *singular = a->common.status == KLU_SINGULAR;
    return f->numeric || *singular ? RFKS_OK : failure(&a->common, error);
}

static rfks_status solve(void *handle, bool transposed, int lanes, double *x, rfks_error *error) {
    factors *f = handle;
    analysis *a = f->of;
    int n = a->pattern->n;
    (void)lanes;
    bool solved = transposed ? (f->planes == 1 ? klu_solve : klu_z_solve)(a->symbolic, f->numeric,
                                                                          n, 1, x, &a->common)
                  : f->planes == 1 ? klu_tsolve(a->symbolic, f->numeric, n, 1, x, &a->common)
                                   : klu_z_tsolve(a->symbolic, f->numeric, n, 1, x, 0, &a->common);
    return solved ? RFKS_OK : failure(&a->common, error);
}

static void free_analysis(void *handle) {
    analysis *a = handle;
    if (a && a->symbolic)
        klu_free_symbolic(&a->symbolic, &a->common);
    free(a);
}

const lu_library klu_library = {"KLU",        analyse,       factorize,        solve,
                                free_factors, free_analysis, .negatives = NULL};
