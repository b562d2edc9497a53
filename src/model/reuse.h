/* What one solve leaves for the next of a series. It steers the work, and never decides a verdict:
 * each solve checks its pairs and searches for itself. */
#ifndef RFKS_MODEL_REUSE_H
#define RFKS_MODEL_REUSE_H

#include <stdatomic.h>

#include "factor/lu.h"

struct rfks_reuse {
    atomic_flag busy;
    kept_analysis analysis;
    cplx *vectors; /* the eigenvectors of the last solve that converged */
    int64_t rows, count;
    bool took_lu; /* the products were given up on the way to them */
};

#endif
