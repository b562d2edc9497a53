/* The block ledger against following c forwards, through made-up steps and restarts. */
#include "evidence/block_ledger.h"

#include <lapacke.h>

#include "support.h"

enum { P = LEDGER_BLOCK, MOST = 4 * P, LD = MOST + P, CYCLES = 3, TRIALS = 50 };
/* Each row of c is a case. The first P have a unit start and no errors. The others start from 0,
 * and have the errors that one row of the sketches gives. */
enum { ROWS = P + SKETCH_ROWS };

typedef struct {
    block_ledger ledger;
    cplx w, c[ROWS * LD], h[LD * MOST], sketches[SKETCH_ROWS * MOST];
    int m;
    uint64_t seed, drawn;
} made_up;

/* w c(column j) = c(all columns) H(:, j) + c(error), where H ends with a 1. */
static void add_column(made_up *t) {
    int j = t->m++;
    for (int i = 0; i <= j + P; i++)
        AT(t->h, LD, i, j) = i < j + P ? 0.3 * random_uniform(t->seed, t->drawn++) : 1;
    for (int r = 0; r < ROWS; r++) {
        cplx next = t->w * AT(t->c, ROWS, r, j);
        if (r >= P)
            next -= AT(t->sketches, SKETCH_ROWS, r - P, j) = random_uniform(t->seed, t->drawn++);
        for (int i = 0; i < j + P; i++)
            next -= AT(t->c, ROWS, r, i) * AT(t->h, LD, i, j);
        AT(t->c, ROWS, r, j + P) = next;
    }
}

static void restart(made_up *t) {
    const selection wanted = {.which = WHICH_LR};
    cplx z[MOST * MOST], hz[LD * MOST], kept_c[ROWS * MOST];
    int kept = P + 1, m = t->m;
    OK(schur_leading_vectors(true, by_merit(&wanted), m, t->h, LD, &kept, z, NULL, &last_error));
    OK(block_ledger_open(&t->ledger, kept, z, &last_error));
    dense_multiply(false, m + P, kept, m, t->h, LD, z, m, hz, LD);
    memset(t->h, 0, sizeof t->h);
    dense_multiply(true, kept, kept, m, z, m, hz, LD, t->h, LD);
    for (int j = 0; j < kept; j++)
        memcpy(&AT(t->h, LD, kept, j), &AT(hz, LD, m, j), sizeof(cplx) * P);
    dense_multiply(false, ROWS, kept, m, t->c, ROWS, z, m, kept_c, ROWS);
    memcpy(t->c, kept_c, sizeof(cplx) * ROWS * (size_t)kept);
    memmove(&AT(t->c, ROWS, 0, kept), &AT(t->c, ROWS, 0, m), sizeof(cplx) * ROWS * P);
    t->m = kept;
}

Test(block_ledger, the_start_and_the_errors_get_their_exact_weights) {
    for (int trial = 0; trial < TRIALS; trial++) {
        made_up t = {.w = 1.5 * random_point(trial, 9000), .seed = (uint64_t)trial};
        for (int j = 0; j < P; j++)
            AT(t.c, ROWS, j, j) = AT(t.ledger.start, P, j, j) = 1;
        OK(block_ledger_open(&t.ledger, 0, NULL, &last_error));
        for (int cycle = 0; cycle < CYCLES; cycle++) {
            if (cycle > 0)
                restart(&t);
            while (t.m < MOST)
                add_column(&t);
            OK(block_ledger_update(&t.ledger, t.m, t.h, LD, t.sketches, &last_error));
        }
        cplx *last = &AT(t.c, ROWS, 0, t.m), inverse[P * P] = {0}, debts[SKETCH_ROWS * P];
        int pivots[P];
        for (int j = 0; j < P; j++)
            AT(inverse, P, j, j) = 1;
        cr_assert_eq(LAPACKE_zgesv(LAPACK_COL_MAJOR, P, P, last, ROWS, pivots, inverse, P), 0);
        dense_multiply(false, SKETCH_ROWS, P, P, last + P, ROWS, inverse, P, debts, SKETCH_ROWS);
        const balance b = block_ledger_balance(&t.ledger, t.w);
        cr_assert_float_eq(b.remainder / dense_norm(COUNT(inverse), inverse), 1, 1e-7, "trial %d",
                           trial);
        cr_assert_float_eq(b.debt * LEAST_SKETCH / dense_norm(COUNT(debts), debts), 1, 1e-7,
                           "trial %d", trial);
        block_ledger_free(&t.ledger);
    }
}
