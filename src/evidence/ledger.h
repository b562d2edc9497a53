/* A record of Arnoldi's process on an operator F that is applied inexactly.
 *
 * Let c be a linear function with c(F x) = w c(x), as a left eigenvector gives. Each step writes
 * F v_j as a combination of the columns, with an error whose c is bounded. Running those equations
 * backwards, from the last vector f to the first vector v, gives
 *     |c(v)| <= remainder |c(f)| + debt,
 * where the debt is the sum of the steps' errors, each with its exact weight. docs/method.md
 * derives the verdict from that. */
#ifndef RFKS_EVIDENCE_LEDGER_H
#define RFKS_EVIDENCE_LEDGER_H

#include "base/base.h"

typedef struct {
    int columns;   /* before it, and without f */
    int kept;      /* by a restart; 0 for a step */
    int64_t first; /* of its numbers */
    double error;
} ledger_entry;

/* All zero is empty. */
typedef struct {
    ledger_entry *entries;
    cplx *numbers, *weights;
    int64_t count, capacity, used, room, width;
} ledger;

/* F v_m = h_1 v_1 + ... + h_m v_m + h_(m+1) f + e, with |c(e)| <= error, where v_m is the f of the
 * entry before. */
rfks_status ledger_step(ledger *l, int m, const cplx *h, double error, rfks_error *failure);

/* The m columns were replaced by their `kept` combinations z. */
rfks_status ledger_restart(ledger *l, int m, int kept, const cplx *z, rfks_error *failure);

typedef struct {
    double remainder, debt;
} balance;

/* The ledger must end with a step. */
balance ledger_balance(ledger *l, cplx w);

void ledger_free(ledger *l);

#endif
