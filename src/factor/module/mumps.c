/* Sequential MUMPS (Amestoy, Duff, L'Excellent and Koster, 2001).
 *
 * It keeps state in Fortran modules, so all calls share one lock. Its archives are linked into this
 * module with hidden symbols, which keeps its false MPI apart from a real one in the process. */
#include <dmumps_c.h>
#include <zmumps_c.h>

#include "base/lock.h"
#include "factor/library.h"

enum { START = -1, END = -2, ANALYSE = 1, FACTORIZE = 2, SOLVE = 3, WORLD = -987654 };
/* Of its orderings only the minimum-degree ones keep no random state, and never print or exit. */
enum { GIVEN_ORDER = 1, QAMD = 6 };
/* Fronts with fewer pivots are merged: each costs a solve as much as a thousand entries do. */
enum { SMALLEST_FRONT = 12 };
/* Per cent of room for delayed pivots: at first, and at most. It doubles when it is too little. */
enum { FIRST_SLACK = 50, MOST_SLACK = 3200 };

/* Nanoseconds for each flop, entry of the factors and front, from profiles. */
static const double FLOP_TIME = 0.13, ENTRY_TIME = 45, FRONT_TIME = 3000;
static const double SOLVE_ENTRY_TIME = 2.3, SOLVE_FRONT_TIME = 1100;

typedef struct {
    const lu_pattern *pattern;
    MUMPS_INT *rows, *columns, *order; /* from 1 */
} analysis;

typedef struct {
    int planes;
    team *team;
    union {
        DMUMPS_STRUC_C d;
        ZMUMPS_STRUC_C z;
    };
} factors;

/* The two structures differ in their scalars' type alone. The manual numbers from 1. */
#define FIELD(f, name) (*((f)->planes == 1 ? &(f)->d.name : &(f)->z.name))
#define ICNTL(f, i) FIELD(f, icntl[(i)-1])
#define INFOG(f, i) FIELD(f, infog[(i)-1])

FORK_SAFE_LOCK()

static int run(factors *f, int job) {
    FIELD(f, job) = job;
    take_lock();
    team_adopt(f->team);
    if (f->planes == 1)
        dmumps_c(&f->d);
    else
        zmumps_c(&f->z);
    team_adopt(NULL);
    release_lock();
    return INFOG(f, 1);
}

static bool wants_more_slack(int code) {
    return code == -8 || code == -9 || code == -14 || code == -17 || code == -20;
}

static rfks_status check(factors *f, rfks_error *error) {
    int code = INFOG(f, 1);
    if (code == -5 || code == -7 || code == -13 || code == -19 || wants_more_slack(code))
        return FAIL(error, RFKS_ERROR_MEMORY, "MUMPS ran out of memory (error %d)", code);
    return code >= 0 ? RFKS_OK
                     : FAIL(error, RFKS_ERROR_NUMERIC, "MUMPS failed with error %d, %d", code,
                            INFOG(f, 2));
}

static void free_factors(void *handle) {
    if (handle)
        run(handle, END);
    free(handle);
}

/* An instance with its tree of fronts, in the analysis's order once there is one. */
static rfks_status open_instance(const analysis *a, int planes, factors **created,
                                 rfks_error *error) {
    TRY(ALLOCATE(*created, 1, error));
    factors *f = *created;
    f->planes = planes;
    f->team = a->pattern->team;
    FIELD(f, par) = 1;
    FIELD(f, comm_fortran) = WORLD;
    run(f, START);
    TRY(check(f, error));
    ICNTL(f, 1) = ICNTL(f, 2) = ICNTL(f, 3) = ICNTL(f, 4) = 0; /* silence */
    ICNTL(f, 6) = 0; /* no matching, which would depend on the values */
    ICNTL(f, 7) = a->order ? GIVEN_ORDER : QAMD;
    ICNTL(f, 8) = 7; /* rows and columns are equilibrated for each shift */
    ICNTL(f, 14) = FIRST_SLACK;
    FIELD(f, keep[0]) = SMALLEST_FRONT;
    FIELD(f, n) = a->pattern->n;
    FIELD(f, nnz) = a->pattern->offsets[a->pattern->n];
    FIELD(f, irn) = a->rows;
    FIELD(f, jcn) = a->columns;
    FIELD(f, perm_in) = a->order;
    run(f, ANALYSE);
    return check(f, error);
}

static rfks_status analyse(const lu_pattern *p, void **created, lu_cost *cost, rfks_error *error) {
    rfks_status status;
    analysis *a;
    factors *f = NULL;
    TRY(ALLOCATE(a, 1, error));
    *created = a;
    a->pattern = p;
    TRY(ALLOCATE(a->rows, p->offsets[p->n], error));
    TRY(ALLOCATE(a->columns, p->offsets[p->n], error));
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            a->rows[q] = i + 1;
            a->columns[q] = p->columns[q] + 1;
        }
    TRY_OR_CLEAN(open_instance(a, 2, &f, error));
    TRY_OR_CLEAN(ALLOCATE(a->order, p->n, error));
    memcpy(a->order, f->z.sym_perm, sizeof *a->order * (size_t)p->n);
    double entries = INFOG(f, 20) < 0 ? -1e6 * INFOG(f, 20) : INFOG(f, 20), fronts = INFOG(f, 6);
    *cost = (lu_cost){1e6 * INFOG(f, 17),
                      FLOP_TIME * f->z.rinfog[0] + ENTRY_TIME * entries + FRONT_TIME * fronts,
                      SOLVE_ENTRY_TIME * entries + SOLVE_FRONT_TIME * fronts};
done:
    free_factors(f);
    return status;
}

static rfks_status factorize(void *handle, int planes, double *values, void **created,
                             bool *singular, rfks_error *error) {
    factors *f = *created;
    rfks_status status = f ? RFKS_OK : open_instance(handle, planes, &f, error);
    *created = f;
    TRY(status);
    if (planes == 1)
        f->d.a = values;
    else
        f->z.a = (void *)values;
    while (wants_more_slack(run(f, FACTORIZE)) && ICNTL(f, 14) < MOST_SLACK)
        ICNTL(f, 14) *= 2;
    *singular = INFOG(f, 1) == -6 || INFOG(f, 1) == -10;
    return *singular ? RFKS_OK : check(f, error);
}

static rfks_status solve(void *handle, bool transposed, double *x, rfks_error *error) {
    factors *f = handle;
    ICNTL(f, 9) = !transposed;
    if (f->planes == 1)
        f->d.rhs = x;
    else
        f->z.rhs = (void *)x;
    run(f, SOLVE);
    return check(f, error);
}

static void free_analysis(void *handle) {
    analysis *a = handle;
    if (a) {
        free(a->rows);
        free(a->columns);
        free(a->order);
    }
    free(a);
}

const lu_library mumps_library = {"MUMPS", analyse, factorize, solve, free_factors, free_analysis};
