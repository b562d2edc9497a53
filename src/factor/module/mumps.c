/* Sequential MUMPS (Amestoy, Duff, L'Excellent and Koster, 2001), for symmetric matrices. Its LDL^T
 * takes half the work and room of an LU, and gives the signs of the eigenvalues.
 *
 * It keeps state in Fortran modules, so all calls share one lock. Its archives are linked into this
 * module with hidden symbols, which keeps its false MPI apart from a real one in the process. */
#include <dmumps_c.h>
#include <zmumps_c.h>

#include "base/lock.h"
#include "factor/fronts/analysis.h"

enum { START = -1, END = -2, ANALYSE = 1, FACTORIZE = 2, SOLVE = 3, WORLD = -987654 };
enum { GIVEN_ORDER = 1 }; /* most of its own orderings keep random state, or may print or exit */
enum { INDEFINITE = 2 };  /* its mode for any symmetric matrix */
/* Fronts with fewer pivots are merged: each costs a solve as much as a thousand entries do. */
enum { SMALLEST_FRONT = 12 };
/* Per cent of room for delayed pivots: at first, and at most. It doubles when it is too little. */
enum { FIRST_SLACK = 50, MOST_SLACK = 3200 };

/* Nanoseconds for each flop, entry of the factors and front, from profiles. */
static const double FLOP_TIME = 0.13, ENTRY_TIME = 45, FRONT_TIME = 3000;
static const double SOLVE_ENTRY_TIME = 2.3, SOLVE_FRONT_TIME = 1100;
/* Its cap on memory is this many times its estimate and this many bytes more, if there is room. */
static const double CAP_MARGIN = 1.25, CAP_EXTRA = 16e6;

typedef struct {
    const lu_pattern *pattern;
    MUMPS_INT *rows, *columns, *places; /* from 1; MUMPS ignores an entry in row 0 */
} analysis;

typedef struct {
    int planes;
    team *team;
    double held; /* bytes */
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
    if (code == -5 || code == -7 || code == -13)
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

/* An instance with its tree of fronts. */
static rfks_status open_instance(const analysis *a, int planes, factors **created,
                                 rfks_error *error) {
    TRY(ALLOCATE(*created, 1, error));
    factors *f = *created;
    f->planes = planes;
    f->team = a->pattern->team;
    FIELD(f, par) = 1;
    FIELD(f, sym) = INDEFINITE;
    FIELD(f, comm_fortran) = WORLD;
    run(f, START);
    TRY(check(f, error));
    ICNTL(f, 1) = ICNTL(f, 2) = ICNTL(f, 3) = ICNTL(f, 4) = 0; /* silence */
    ICNTL(f, 6) = 0; /* no matching, which would depend on the values */
    ICNTL(f, 7) = GIVEN_ORDER;
    ICNTL(f, 8) = 7;  /* rows and columns are equilibrated for each shift */
    ICNTL(f, 12) = 1; /* nor any pairing of rows by their values */
    ICNTL(f, 14) = FIRST_SLACK;
    FIELD(f, keep[0]) = SMALLEST_FRONT;
    FIELD(f, n) = a->pattern->n;
    FIELD(f, nnz) = a->pattern->offsets[a->pattern->n];
    FIELD(f, irn) = a->rows;
    FIELD(f, jcn) = a->columns;
    FIELD(f, perm_in) = a->places;
    run(f, ANALYSE);
    return check(f, error);
}

static rfks_status price(const analysis *a, lu_cost *cost, rfks_error *error) {
    rfks_status status;
    factors *f = NULL;
    TRY_OR_CLEAN(open_instance(a, 2, &f, error));
    double entries = INFOG(f, 20) < 0 ? -1e6 * INFOG(f, 20) : INFOG(f, 20), fronts = INFOG(f, 6);
    *cost = (lu_cost){1e6 * INFOG(f, 17),
                      FLOP_TIME * f->z.rinfog[0] + ENTRY_TIME * entries + FRONT_TIME * fronts,
                      SOLVE_ENTRY_TIME * entries + SOLVE_FRONT_TIME * fronts};
done:
    free_factors(f);
    return status;
}

static rfks_status find_places(analysis *a, rfks_error *error) {
    front_tree tree;
    TRY(ALLOCATE(a->places, a->pattern->n, error));
    rfks_status status = choose_outline(a->pattern, &tree, error);
    for (int32_t k = 0; status == RFKS_OK && k < a->pattern->n; k++)
        a->places[tree.order[k]] = k + 1;
    tree_free(&tree);
    return status;
}

static rfks_status analyse(const lu_pattern *p, void **created, lu_cost *cost, rfks_error *error) {
    analysis *a;
    TRY(ALLOCATE(a, 1, error));
    *created = a;
    a->pattern = p;
    TRY(ALLOCATE(a->rows, p->offsets[p->n], error));
    TRY(ALLOCATE(a->columns, p->offsets[p->n], error));
    for (int32_t i = 0; i < p->n; i++)
        for (int32_t q = p->offsets[i]; q < p->offsets[i + 1]; q++) {
            a->rows[q] = p->columns[q] > i ? 0 : i + 1;
            a->columns[q] = p->columns[q] + 1;
        }
    TRY(find_places(a, error));
    return price(a, cost, error);
}

/* Delayed pivots can need far more than the analysis foresaw. The slack grows for them, under a cap
 * that never passes the room. */
static rfks_status factorize_within(factors *f, double room, rfks_error *error) {
    for (;; ICNTL(f, 14) *= 2) {
        double needed = 1e6 * INFOG(f, 17) * (100 + ICNTL(f, 14)) / (100 + FIRST_SLACK);
        double cap = fmin(CAP_MARGIN * needed + CAP_EXTRA, room);
        ICNTL(f, 23) = (int)fmax(1, cap / 1e6);
        int code = run(f, FACTORIZE);
        if (!wants_more_slack(code) && code != -19)
            return RFKS_OK;
        if (cap == room || ICNTL(f, 14) >= MOST_SLACK)
            return FAIL(error, RFKS_ERROR_MEMORY,
                        "the LU factors need more than %.0f bytes of memory (%.3g GB), and %.0f "
                        "are free",
                        fmax(needed, cap), fmax(needed, cap) / 1e9, fmax(room, 0));
    }
}

static rfks_status factorize(void *handle, int planes, double *values, double room, void **created,
                             bool *singular, rfks_error *error) {
    factors *f = *created;
    rfks_status status = f ? RFKS_OK : open_instance(handle, planes, &f, error);
    *created = f;
    TRY(status);
    if (planes == 1)
        f->d.a = values;
    else
        f->z.a = (void *)values;
    TRY(factorize_within(f, room + f->held, error));
    f->held = 1e6 * INFOG(f, 22);
    *singular = INFOG(f, 1) == -6 || INFOG(f, 1) == -10;
    return *singular ? RFKS_OK : check(f, error);
}

static rfks_status solve(void *handle, bool transposed, int lanes, double *x, rfks_error *error) {
    factors *f = handle;
    (void)transposed, (void)lanes;
    if (f->planes == 1)
        f->d.rhs = x;
    else
        f->z.rhs = (void *)x;
    run(f, SOLVE);
    return check(f, error);
}

static int64_t negatives(void *handle) {
    return INFOG((factors *)handle, 12);
}

static void free_analysis(void *handle) {
    analysis *a = handle;
    if (a) {
        free(a->rows);
        free(a->columns);
        free(a->places);
    }
    free(a);
}

const lu_library mumps_library = {
    "MUMPS", analyse, factorize, solve, free_factors, free_analysis, .negatives = negatives};
