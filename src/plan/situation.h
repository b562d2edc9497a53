/* All that the planner is told before any attempt. Every MPI rank must be told the same. */
#ifndef RFKS_PLAN_SITUATION_H
#define RFKS_PLAN_SITUATION_H

#include "model/options.h"

typedef struct {
    int64_t n, entries, mass_entries;
    int planes;
    bool pencil;
    bool opaque;              /* it is known only by its products */
    const char *needs_solves; /* why products alone will not do; or NULL */

    /* Some row has mass, but none on its diagonal, as a pressure's has under PSPG. The finite
     * eigenvalues may then go on further than any but exact solves can follow. */
    bool open_ended;

    /* Of a likely saddle point; else 0: */
    int64_t levels;   /* of a breadth-first search through A */
    double stiffness; /* the largest ratio of the diagonals of A and B, over a typical one */

    /* Of the blocks that LAPACK would take; 0 if it cannot have them: */
    int64_t largest_block;
    double squares, cubes; /* of their orders, summed */
} problem_shape;

/* Who can solve with sigma B - A. */
typedef enum {
    NO_SOLVES,
    OWN_SOLVES,    /* a sparse LU of ours, which its analysis prices and which has other uses too */
    FOREIGN_SOLVES /* PETSc or the caller, whose cost nothing tells */
} solve_provider;

typedef struct {
    const rfks_options *options;
    problem_shape shape;
    int threads;
    solve_provider solves;
    bool took_lu; /* the solve before this one gave the products up for that */
    bool has_preconditioner;
} situation;

#endif
