/* The state of the iteration, and what one may ask of it. */
#ifndef RFKS_ITERATION_STATE_H
#define RFKS_ITERATION_STATE_H

#include "expansion/expansion.h"

enum { RECENT_STEPS = 8 };

typedef struct {
    cplx value;
    double size;
} measured;

typedef struct {
    solver solver;
    expansion *expansion; /* the one in use */
    char filter_name[64]; /* as it was before a search, which may change it; empty until then */
    int base_moves;
    bool priced;    /* the budget is the price of an analysed LU, and no longer a lower bound */
    bool lu_is_out; /* that cannot be had, or another rival is cheaper */

    /* Of the target: */
    double condition;                   /* an estimate, once it is near convergence; else 0 */
    double block_conditions[MAX_BLOCK]; /* and those of the ranks that follow it */
    measured recent[RECENT_STEPS];      /* its latest values and residuals */
    int recent_count;
    double best_residual, best_score;

    measured *conditions; /* of the values locked so far */
    int64_t condition_count, condition_capacity;
    measured *sensitivities; /* the search's estimates of the same, with their margin */
    int64_t sensitivity_count, sensitivity_capacity;
    double search_share;   /* an estimate of how much of the present search is done */
    double tolerance;      /* relative, of what is locked */
    double strictness;     /* at most 1; lowered when the caller's residuals fall short */
    bool loose;            /* a target was locked short of our own aim */
    bool polishing;        /* the iteration alone cannot meet the stopping rule */
    bool basis_was_spoilt; /* by more than could be put up with */
    bool basis_wears;      /* rational steps have been seen to corrupt the basis */
    bool searched;         /* a search has begun */
    bool crowded;          /* it has stalled on a dense line of values; see evidence/crowd.h */
    bool interrupted;      /* by the monitor */
} iteration;

typedef enum {
    FINISH,  /* the goal is reached */
    IMPROVE, /* go on, and do not lock the target */
    CONVERGE /* go on, and lock it once it has converged */
} decision;

/* What the iteration is run for. Whoever has a goal puts this first in a struct of their own. */
typedef struct goal goal;
struct goal {
    /* The residual that the target must reach. Its value is known, but not yet its residual. */
    double (*aim)(goal *, const iteration *);
    /* After each Rayleigh-Ritz step. */
    rfks_status (*review)(goal *, iteration *, decision *);
    /* After a lock. Unless it finishes, it leaves room in the basis, and some column active. */
    rfks_status (*regroup)(goal *, iteration *, decision *);
};

#endif
