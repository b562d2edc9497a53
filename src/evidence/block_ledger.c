#include "evidence/block_ledger.h"

#include <cblas.h>

enum { P = LEDGER_BLOCK };

rfks_status block_ledger_open(block_ledger *l, int kept, const cplx *z, rfks_error *failure) {
    int64_t size = l->count ? (int64_t)kept * latest_cycle(l)->form.m : 0;
    TRY(grow(&l->cycles, &l->capacity, l->count + 1, sizeof *l->cycles, failure));
    ledger_cycle *c = &l->cycles[l->count++];
    *c = (ledger_cycle){.kept = kept};
    TRY(ALLOCATE(c->z, size, failure));
    for (int64_t i = 0; i < size; i++)
        c->z[i] = z[i];
    return RFKS_OK;
}

static void clear_cycle(ledger_cycle *c) {
    schur_free(&c->form);
    free(c->exit);
    *c = (ledger_cycle){.kept = c->kept, .z = c->z};
}

rfks_status block_ledger_update(block_ledger *l, int m, const cplx *h, int ld, const cplx *sketches,
                                rfks_error *failure) {
    ledger_cycle *c = &l->cycles[l->count - 1];
    clear_cycle(c);
    TRY(schur_factor(true, m, h, ld, 0, &c->form, failure));
    TRY(ALLOCATE(c->exit, (3L * P + SKETCH_ROWS) * m, failure));
    c->weights = c->exit + (int64_t)P * m;
    c->spare = c->weights + (int64_t)P * m;
    c->sketches =
        memcpy(c->spare + (int64_t)P * m, sketches, sizeof *sketches * SKETCH_ROWS * (size_t)m);
    dense_multiply(false, P, m, m, h + m, ld, c->form.u, m, c->exit, P);
    return RFKS_OK;
}

/* `carried` is the first block's part in the start, and becomes that of f. The weights of the
 * columns, (w - H)^-1 times the first of those, are left in Schur's coordinates. */
static void run_forwards(const ledger_cycle *c, cplx w, cplx *carried) {
    int m = c->form.m;
    dense_multiply(true, m, P, P, c->form.u + c->kept, m, carried, P, c->spare, m);
    for (int i = 0; i < m; i++)
        AT(c->form.t, m, i, i) = c->form.values[i] - w;
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, m, P, &(cplx){-1},
                c->form.t, m, c->spare, m);
    for (int i = 0; i < m; i++)
        AT(c->form.t, m, i, i) = c->form.values[i];
    dense_multiply(false, P, P, m, c->exit, P, c->spare, m, carried, P);
}

/* A column's whole weight includes its part in those that a restart kept. */
static void run_backwards(const ledger_cycle *c, const ledger_cycle *next, cplx *debt) {
    int m = c->form.m;
    dense_multiply(false, m, P, m, c->form.u, m, c->spare, m, c->weights, m);
    if (next)
        cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, m, P, next->kept, &(cplx){1},
                    next->z, m, next->weights, next->form.m, &(cplx){1}, c->weights, m);
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, SKETCH_ROWS, P, m - c->kept, &(cplx){1},
                &AT(c->sketches, SKETCH_ROWS, 0, c->kept), SKETCH_ROWS, c->weights + c->kept, m,
                &(cplx){1}, debt, SKETCH_ROWS);
}

balance block_ledger_balance(block_ledger *l, cplx w) {
    cplx carried[COUNT(l->start)], debt[SKETCH_ROWS * P] = {0};
    memcpy(carried, l->start, sizeof carried);
    for (int64_t j = 0; j < l->count; j++)
        run_forwards(&l->cycles[j], w, carried);
    for (int64_t j = l->count - 1; j >= 0; j--)
        run_backwards(&l->cycles[j], j + 1 < l->count ? &l->cycles[j + 1] : NULL, debt);
    return (balance){dense_norm(COUNT(carried), carried),
                     dense_norm(COUNT(debt), debt) / LEAST_SKETCH};
}

void block_ledger_free(block_ledger *l) {
    for (ledger_cycle *c = l->cycles; l->count > 0; c++, l->count--) {
        clear_cycle(c);
        free(c->z);
    }
    free(l->cycles);
    *l = (block_ledger){0};
}
