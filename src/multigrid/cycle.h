/* The V-cycle of a hierarchy, on any back end. As a solver it is one pass of a symmetric C that is
 * close to the inverse of the finest matrix, and it takes no inner product. */
#ifndef RFKS_MULTIGRID_CYCLE_H
#define RFKS_MULTIGRID_CYCLE_H

#include "multigrid/hierarchy.h"
#include "solve/krylov.h"

typedef struct {
    int64_t rows;
    double largest; /* as in the hierarchy */
    const void *a, *prolongation, *restriction;
    void *b, *x, *r; /* bundles; the finest grid has only the last */
} loaded_grid;

/* The hierarchy in a back end's memory, in one precision. It needs no freeing. */
typedef struct {
    linear_solver base;
    int count;
    loaded_grid grids[MOST_LEVELS];
    const void *inverse;
} multigrid;

rfks_status multigrid_load(backend *be, const hierarchy *h, bool single, multigrid *m);

/* Makes a solver of grids whose matrices the caller has had held. */
rfks_status multigrid_open(backend *be, bool single, multigrid *m);

#endif
