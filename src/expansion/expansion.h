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
} expansion_table;

/* The first member of each expansion's state, which is one allocation and is released by free(). */
struct expansion {
    const expansion_table *table;
    filter_plan *filter; /* NULL for an expansion that keeps the basis in Arnoldi's form */
};

typedef rfks_status expansion_factory(solver *s, expansion **created);

expansion_factory chebyshev_create; /* our filter: the correction form, thick restarts */
expansion_factory published_create; /* the filters of RFKS, CD, FKS and AC as published */
expansion_factory arnoldi_create;   /* no filter: Krylov-Schur */

#endif
