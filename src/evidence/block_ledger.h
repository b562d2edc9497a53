/* The ledger of ledger.h, for Arnoldi's process on a block of BUNDLE_LANES vectors.
 *
 * A cycle is what lies between two restarts. With c as there, and its m columns V, it ends with
 *     c(V) (w - H) = c(f) E + c(errors),
 * where f is the next block and E has its rows of H. So c of the block that a cycle began with
 * follows from c(f) and the errors, and likewise back to the random start.
 *
 * The errors enter that as one weighted sum of vectors, whose norm is far below the sum of their
 * norms. To know it for any weights, the ledger keeps a sketch of each error: its inner products
 * with a few more random vectors. */
#ifndef RFKS_EVIDENCE_BLOCK_LEDGER_H
#define RFKS_EVIDENCE_BLOCK_LEDGER_H

#include "dense/dense.h"
#include "evidence/ledger.h"
#include "sparse.h"

enum { LEDGER_BLOCK = BUNDLE_LANES, SKETCH_ROWS = 16 };
/* With entries of variance 1, that many products have a 2-norm below this times the vector's with a
 * chance of 1e-5 at most. */
#define LEAST_SKETCH 1.3

typedef struct {
    schur_form form; /* of H */
    int kept;        /* columns that came from the cycle before, as its combinations z */
    cplx *z, *exit;  /* the second is E U */
    cplx *weights, *spare;
    cplx *sketches; /* of each column that is new */
} ledger_cycle;

/* All zero is empty, and `start` is then to be set. */
typedef struct {
    cplx start[LEDGER_BLOCK *
               LEDGER_BLOCK]; /* the random vectors, as combinations of the first block */
    ledger_cycle *cycles;
    int64_t count, capacity;
} block_ledger;

/* Begins a cycle, whose first `kept` columns are the last one's times z. The first has none. */
rfks_status block_ledger_open(block_ledger *l, int kept, const cplx *z, rfks_error *failure);

/* Records that cycle as it now stands. h is real, with m columns and a block more of rows. Column j
 * of `sketches` is that of a vector e whose |y^H e| bounds |c| of that column's error. */
rfks_status block_ledger_update(block_ledger *l, int m, const cplx *h, int ld, const cplx *sketches,
                                rfks_error *failure);

static inline const ledger_cycle *latest_cycle(const block_ledger *l) {
    return &l->cycles[l->count - 1];
}

/* The 2-norm of c of the random vectors is at most remainder |c(f)| + debt. */
balance block_ledger_balance(block_ledger *l, cplx w);

void block_ledger_free(block_ledger *l);

#endif
