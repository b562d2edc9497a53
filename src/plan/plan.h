/* Which attempt comes next. An attempt is one method on the whole problem. The planner is a pure
 * function: it runs nothing and reads no clock, so a solve repeats and MPI ranks decide alike. */
#ifndef RFKS_PLAN_PLAN_H
#define RFKS_PLAN_PLAN_H

#include "model/result.h"
#include "plan/prices.h"

typedef enum {
    NO_METHOD, /* there is an answer, or nothing is left to try */
    BY_ENERGY, /* a proof that nothing lies right of the threshold */
    BY_LAPACK,
    BY_PRODUCTS,       /* a filter or Krylov-Schur */
    BY_LU,             /* the rational method */
    BY_CONSTRAINTS,    /* the constrained filter, on the velocities of a saddle point */
    BY_PRECONDITIONER, /* crude solves around an incomplete LU */
    METHODS
} method;

typedef struct {
    method method;
    bool balance;
    bool pin;           /* first fix an unknown for each null vector that A and B share */
    bool may_factorize; /* for a proof, for polishing or for left vectors */
    bool dear_products; /* their number is what counts */
    /* Whether products give way to the LU once that is the cheaper: by ending, or in place, which
     * keeps what has converged. */
    enum { KEEP_PRODUCTS, END_FOR_LU, TURN_TO_LU } lu;
    /* The prices of its rivals, which it must not pass by much; 0 for none. */
    double budget; /* of the cheapest other iterative method, or of the LU for one of those */
    double lapack_budget[2]; /* by QR, and by QZ if that fits */
    lu_cost least_lu;        /* for products, until the analysis knows better */
    const char *reason;      /* for this method, in a few words; may be NULL */
    rfks_error account;      /* how it came to be chosen, for the option verbose; may be empty */
} attempt;

typedef enum {
    FINISHED,    /* with an answer, an error, or at a limit of the caller's */
    CLOSED,      /* the method cannot serve this problem or this machine */
    OVER_BUDGET, /* its rival is the cheaper */
    OVERTAKEN,   /* so is LAPACK */
    UNPROVEN,    /* the energy may grow */
    SINGULAR,    /* no shift gave a regular matrix */
    STAGNATED,   /* the pairs did not converge */
    UNDECIDED    /* they did, but some value may have been missed */
} attempt_outcome;

/* How an attempt ended. */
typedef struct {
    attempt_outcome outcome;
    rfks_status status; /* and `cause`: of a method that is closed */
    rfks_error cause;
    double price;     /* of an LU that was over its budget */
    bool balanced;    /* balancing changed the problem */
    bool factorized;  /* it ended with the rational method */
    bool reached_far; /* its search was cut short, but beyond the largest ratio of A and B */
} ending;

/* The attempts so far. All zero is none. */
typedef struct {
    attempt last;
    ending latest[METHODS]; /* of each method that was tried */
    bool tried[METHODS];
    bool has_values;    /* some attempt has left pairs in the result, though perhaps rough ones */
    bool lu_has_failed; /* it was taken for speed alone, and is not offered again */
} history;

attempt plan_next(const situation *s, const history *h);
void history_add(history *h, const attempt *a, const ending *e);

static inline bool is_closed(const history *h, method m) {
    return h->latest[m].outcome == CLOSED;
}

/* Each method that cannot serve, with its cause. */
void list_closed_ways(const history *h, rfks_error *causes);

/* Turns an error into the ending of an attempt, so that another may follow. */
static inline rfks_status close_attempt(ending *e, rfks_status status, const rfks_error *cause) {
    *e = (ending){CLOSED, status, .cause = *cause};
    return RFKS_OK;
}

/* The outcome of an attempt that has run to its end. */
attempt_outcome outcome_of(const rfks_result *result, const rfks_options *options);

/* For the device auto: whether an iterative attempt saves more on a GPU than opening one takes. */
bool gpu_is_worthwhile(const situation *s, const attempt *a, double steps_across);

#endif
