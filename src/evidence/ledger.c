#include "evidence/ledger.h"

#include "dense/dense.h"

static rfks_status enter(ledger *l, ledger_entry entry, const cplx *numbers, int64_t count,
                         rfks_error *failure) {
    TRY(grow(&l->entries, &l->capacity, l->count + 1, sizeof *l->entries, failure));
    TRY(grow(&l->numbers, &l->room, l->used + count, sizeof *l->numbers, failure));
    TRY(grow(&l->weights, &l->width, 2L * (entry.columns + 1), sizeof *l->weights, failure));
    memcpy(l->numbers + l->used, numbers, sizeof *numbers * (size_t)count);
    entry.first = l->used;
    l->entries[l->count++] = entry;
    l->used += count;
    return RFKS_OK;
}

rfks_status ledger_step(ledger *l, int m, const cplx *h, double error, rfks_error *failure) {
    TRY(enter(l, (ledger_entry){m, .error = error}, h, m + 1, failure));
    cplx *last = &l->numbers[l->used - 1]; /* after a breakdown, f stands for the rounding errors */
    *last = fmax(creal(*last), fmax(DBL_EPSILON * dense_norm(m, h), 1 / SAFE_MAGNITUDE));
    return RFKS_OK;
}

/* At each stage, `unit` times c of the last f is the sum of a_i times c of column i, but for the
 * errors that are in `debt`. This is Hyman's recurrence, carried through the restarts. */
balance ledger_balance(ledger *l, cplx w) {
    cplx *a = l->weights, *spare = a + l->width / 2;
    double unit = 1, debt = 0;
    memset(a, 0, sizeof *a * (size_t)l->width);
    a[l->entries[l->count - 1].columns] = 1;
    for (int64_t number = l->count - 1; number >= 0; number--) {
        const ledger_entry *e = &l->entries[number];
        const cplx *h = l->numbers + e->first;
        int m = e->columns;
        if (e->kept) {
            dense_multiply(false, m, 1, e->kept, h, m, a, e->kept, spare, m);
            a[m] = a[e->kept];
            memcpy(a, spare, sizeof *a * (size_t)m);
            continue;
        }
        cplx weight = a[m] / creal(h[m]);
        double size = cabs(weight);
        debt += size * e->error;
        for (int i = 0; i < m; i++)
            a[i] -= weight * h[i];
        a[m - 1] += weight * w;
        for (int i = 0; size > SAFE_MAGNITUDE && i < m; i++)
            a[i] /= size;
        unit /= size > SAFE_MAGNITUDE ? size : 1;
        debt /= size > SAFE_MAGNITUDE ? size : 1;
    }
    return (balance){unit / cabs(a[0]), debt / cabs(a[0])};
}

rfks_status ledger_restart(ledger *l, int m, int kept, const cplx *z, rfks_error *failure) {
    return enter(l, (ledger_entry){m, .kept = kept}, z, (int64_t)m * kept, failure);
}

void ledger_free(ledger *l) {
    free(l->entries);
    free(l->numbers);
    free(l->weights);
    *l = (ledger){0};
}
