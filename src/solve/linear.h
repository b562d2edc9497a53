/* One interface for whatever solves M x = b, where M is shift B - A or a part of it.
 *
 * A solver that wraps another has it as its `inner`, so refinement, Krylov methods and
 * preconditioners nest. docs/architecture.md says how to add one. */
#ifndef RFKS_SOLVE_LINEAR_H
#define RFKS_SOLVE_LINEAR_H

#include "backend/backend.h"
#include "solve/pattern.h"

/* As an accuracy: whatever the solver gives at the first go. */
#define ONE_PASS INFINITY

/* A solve with fewer than three correct digits is that of a singular matrix. */
#define SINGULAR_ERROR 1e-3

/* On the scale of a problem, a shift at which no row is likely to vanish and no eigenvalue to lie.
 */
#define TRIAL_SHIFT 0.731

typedef struct {
    int lanes;       /* of b and x, which are bundles; a complex vector has two */
    bool adjoint;    /* with M^H */
    double accuracy; /* relative; 0 for the best that the solver can do */
    /* Unless NULL, a preconditioner's product is with M + offset B, where each lane has its own. */
    const lane_weight *offsets;
} solve_request;

typedef struct {
    double error; /* relative, as far as the solver knows it; else NaN */
    double work;  /* modelled nanoseconds, those of inner solvers included; each solve adds to it */
} solve_report;

/* What a solver's vectors are, and where. */
typedef struct {
    backend *be; /* whose sparse table works on them, and has the error message */
    int64_t rows;
    int lanes;    /* the most that it takes at once; linear_solve splits a wider bundle */
    bool single;  /* in FP32 */
    bool on_host; /* so a column gets there by a download */
    bool full;    /* it takes no bundle that is narrower either */
    bool pairs;   /* it has one lane, but takes two in one pass as well */
} vector_space;

typedef struct linear_solver linear_solver;

/* An entry that is NULL is left to the inner solver. */
typedef struct {
    /* *singular if the shift is found to be an eigenvalue. */
    rfks_status (*set_shift)(linear_solver *, cplx shift, bool *singular);
    /* x = M^-1 b, for disjoint vectors. Fails with RFKS_ERROR_NUMERIC if it has diverged. */
    rfks_status (*solve)(linear_solver *, solve_request, const void *b, void *x, solve_report *);
    /* y = M x. */
    rfks_status (*multiply)(linear_solver *, solve_request, const void *x, void *y);
    /* A random right-hand side like those in use. Not needed where there are `entries`. */
    rfks_status (*draw)(linear_solver *, void *b, void *spare);
    /* Frees what it holds, but not itself or the inner solver. */
    void (*release)(linear_solver *);
    /* A preconditioner weighs the rows of M, so that all count alike at its shift. This does the
     * same to a vector of one lane in FP64. */
    rfks_status (*weigh)(linear_solver *, double *x);
} linear_table;

/* The first member of each solver's state. */
struct linear_solver {
    const linear_table *table;
    linear_solver *inner;
    vector_space space;
    bool has_adjoint;
    bool rounds_factors;    /* its next shift is to have factors in FP32; see with_refinement */
    shifted_matrix entries; /* M on the host, if it is stored there; else all 0 */
    double solve_time, multiply_time; /* modelled nanoseconds, without the inner solver's */
    void *pieces[2];                  /* for the parts of a bundle that is split */
    void *staged[2]; /* b and x in two lanes, for callers whose vectors are elsewhere */
};

/* Solvers for any shift of one pencil, which share its analysis. */
typedef struct linear_family linear_family;
struct linear_family {
    /* Does what serves all shifts; repeating it costs nothing. Fails if they cannot be had. Unless
     * `be` is NULL, it leaves room for `columns` of that, and may lower their number. */
    rfks_status (*analyse)(linear_family *, backend *be);
    /* A solver with no shift yet. It is to be freed even after a failure, and before the family. */
    rfks_status (*open)(linear_family *, linear_solver **opened);
    void (*destroy)(linear_family *); /* before the back end is; NULL if it is only borrowed */
    int columns;

    /* Known after the analysis: */
    const char *name;
    lu_cost cost;
    bool inexact; /* it may be iterative, so the errors of its solves are noise */
};

/* Allocates a state of this size that begins with a solver around `inner`, and has its properties.
 * It owns that, and frees it after a failure. */
rfks_status linear_wrap(size_t size, const linear_table *table, linear_solver *inner,
                        linear_solver **created);
void linear_free(linear_solver *s);

rfks_status linear_set_shift(linear_solver *s, cplx shift, bool *singular);
/* `report` may be NULL. */
rfks_status linear_solve(linear_solver *s, solve_request q, const void *b, void *x,
                         solve_report *report);
rfks_status linear_multiply(linear_solver *s, solve_request q, const void *x, void *y,
                            solve_report *report);

rfks_status linear_weigh(linear_solver *s, double *x);

/* The same solve in place, for a vector in FP64 on the host. */
rfks_status linear_solve_on_host(linear_solver *s, solve_request q, double *x);

/* ---- For those who write a solver ---- */

/* Sets the inner solver's shift, and follows what that changes. */
rfks_status linear_shift_inner(linear_solver *s, cplx shift, bool *singular);

/* A back end for a vector_space on the host that has no other use. */
rfks_status host_space_create(backend **created, rfks_error *error);

/* Allocates those of the bundles that are still NULL. They go with the space's back end. */
rfks_status space_reserve(const vector_space *space, int lanes, int count, void **bundles);

/* y = the sum of the terms, any of which may be y or have no data. */
rfks_status space_sum(const vector_space *space, int lanes, sparse_term first, sparse_term second,
                      void *y);
/* y = M x, for a matrix that the back end holds. */
rfks_status space_multiply(const vector_space *space, int lanes, const void *matrix, const void *x,
                           void *y);
/* The real part of x^H y, in FP64. It waits for a GPU. */
rfks_status space_dot(const vector_space *space, int lanes, const void *x, const void *y,
                      double *product);
rfks_status space_exchange(const vector_space *space, int lanes, double *host, void *own,
                           bool to_host);

#endif
