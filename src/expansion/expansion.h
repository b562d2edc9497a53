/* The ways to grow the basis. Each keeps its own state behind this one table, and knows nothing of
 * the others. docs/architecture.md says how to add one. */
#ifndef RFKS_EXPANSION_H
#define RFKS_EXPANSION_H

#include "expansion/state.h"

/* What an expansion can tell about itself. The ladder decides what follows. */
typedef enum {
    HEALTHY,
    CRAMPED,     /* a larger basis would pay */
    INEFFICIENT, /* another expansion would probably be cheaper */
    EXPENSIVE,   /* its work, with what it foresees, is over the budget */
    UNSOUND,     /* rounding errors have corrupted its basis */
    OUTRUN,      /* the work has reached the price of LAPACK */
    STALLED      /* the target has not improved for longer than is normal */
} symptom;

typedef struct expansion expansion;
typedef struct filter_plan filter_plan;
typedef rfks_status expansion_step(expansion *, solver *);

typedef struct {
    const char *name;
    /* Builds the first basis, from the caller's start vectors if there are any. */
    expansion_step *start;
    /* Drops the active columns, and begins them anew from the column after the locked ones. */
    expansion_step *renew;
    /* Steps 2(g), 2(h) and 2(a) to 2(c): adds to the basis, after an extraction. */
    expansion_step *expand;
    /* Step 3, in place of `expand` when the basis is full. */
    expansion_step *restart;
    symptom (*diagnose)(expansion *, const solver *);
    /* Puts the Ritz pair to work on first. NULL if that is the one with the best score. */
    void (*choose_target)(expansion *, solver *);
    /* Checks a target that has converged. NULL if its residual can be believed. */
    rfks_status (*confirm_target)(expansion *, solver *, bool *confirmed);
    /* Frees what its state points to. NULL if that is nothing. */
    void (*release)(expansion *);
} expansion_table;

/* The first member of each expansion's state, which is freed after `release`. */
struct expansion {
    const expansion_table *table;
    filter_plan *filter; /* NULL for one that has none */
    const cplx *pole;    /* likewise */
};

typedef rfks_status expansion_factory(solver *s, expansion **created);

expansion_factory chebyshev_create;      /* our filter: the correction form, thick restarts */
expansion_factory with_multigrid_create; /* the same, around a correction from a coarse grid */
expansion_factory published_create;      /* the filters of RFKS, CD, FKS and AC as published */
expansion_factory arnoldi_create;        /* no filter: Krylov-Schur */
expansion_factory rational_create;       /* solves with shift B - A: rational Krylov */
expansion_factory preconditioned_create; /* crude solves around an incomplete LU */

#endif
