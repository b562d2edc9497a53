/* The V-cycle of a hierarchy, on any back end. It is symmetric, and takes no inner product. */
#ifndef RFKS_MULTIGRID_CYCLE_H
#define RFKS_MULTIGRID_CYCLE_H

#include "backend/backend.h"
#include "multigrid/hierarchy.h"

/* An interval that holds the eigenvalues of a positive definite operator. */
typedef struct {
    double low, high;
} interval;

/* The error that this many steps of Chebyshev's iteration leave, and the steps for an error. */
double chebyshev_error(interval spectrum, int steps);
int chebyshev_count(interval spectrum, double error);

/* The weights of step number `step` of that iteration, which must be asked for in order:
 *     next = x + momentum (x - previous) + gain residual. */
void chebyshev_weights(interval spectrum, int step, double *gain, double *momentum);

/* x = C b, for a symmetric C that is close to the inverse of some matrix. */
typedef rfks_status foreign_cycle(backend *, int lanes, const void *b, void *x);

typedef struct {
    int64_t rows;
    const void *a, *prolongation, *restriction;
    void *b, *x, *r; /* bundles; on the finest grid the first two serve multigrid_solve */
} loaded_grid;

/* The hierarchy in a back end's memory, in one precision. */
typedef struct {
    backend *be;
    const hierarchy *h; /* or NULL, and the cycle is `foreign` */
    foreign_cycle *foreign;
    bool single;
    loaded_grid grids[MOST_LEVELS];
    const void *inverse;
    void *other; /* one more bundle on the finest grid */
} multigrid;

rfks_status multigrid_load(backend *be, const hierarchy *h, bool single, multigrid *m);

/* In place of that, for a matrix in FP64 that the back end holds, with a cycle of its own. */
rfks_status multigrid_adopt(backend *be, int64_t rows, const void *matrix, foreign_cycle *cycle,
                            multigrid *m);

/* x = C b, where C is close to the inverse of the finest matrix. */
rfks_status multigrid_cycle(const multigrid *m, int lanes, const void *b, void *x);

/* The same by several cycles, with Chebyshev's acceleration. `spectrum` is that of C times the
 * matrix. */
rfks_status multigrid_solve(const multigrid *m, interval spectrum, int cycles, int lanes,
                            const void *b, void *x);

#endif
