/* What lets a solve go on from the middle of any method, without knowing any.
 *
 * The methods never read a long vector. They ask a back end to work on its columns, and decide by
 * the few numbers that come back. The *journal* keeps those numbers. In a *replay* the same solve
 * runs again, but is answered from the journal, and no long vector is touched. That brings every
 * small matrix and every search to where it was. The columns are then loaded, and work goes on.
 *
 * Each answer is kept with a digest of all the requests so far. So a replay that asks for anything
 * else, as it may with other options, threads or releases, is noticed and given up.
 *
 * Only columns are loaded. So at the end of a step, the bundles of the sparse table must hold
 * nothing but what the host has put there. */
#ifndef RFKS_BACKEND_JOURNAL_H
#define RFKS_BACKEND_JOURNAL_H

#include "backend/backend.h"

typedef enum {
    RECORDING,
    REPLAYING,
    ASTRAY, /* the replay has asked for something else; every request now fails */
    BROKEN  /* work goes on, but is no longer recorded */
} journal_state;

/* All zero is an empty one. */
struct journal {
    backend_table table; /* in front of the back end's own */
    sparse_table sparse;
    const backend_table *inner;
    bool *written; /* for each column */
    int64_t columns;

    journal_state state;
    int depth; /* what a request asks for in turn is not recorded */
    uint64_t digest;
    uint64_t *words;
    int64_t length, capacity, place; /* the last is that of a replay */
    int64_t refactorizations;        /* that a replay has passed over, and that were needed later */
};

/* Folds bytes into a digest. Checkpoints hold its results, so it must never change. */
uint64_t digest_bytes(uint64_t digest, const void *data, size_t bytes);
uint64_t digest_matrix(uint64_t digest, const csr *a);

void journal_attach(journal *j, backend *be);
void journal_detach(backend *be);
void journal_free(journal *j);

/* One request is: its arguments, by any number of notes, and the columns that it writes; its work,
 * if journal_begin says so; and journal_end with that work's status, which keeps the answer or
 * fills it in. j may be NULL. */
void journal_note(journal *j, const void *data, size_t bytes);
void journal_mark(journal *j, column_set written);
bool journal_begin(journal *j);
rfks_status journal_end(journal *j, rfks_status status, void *answer, size_t bytes);

#define JOURNAL_NOTE(j, ...)                                                                       \
    journal_note(j, (const double[]){__VA_ARGS__}, sizeof((const double[]){__VA_ARGS__}))
#define JOURNALED(j, work, answer, bytes)                                                          \
    journal_end(j, journal_begin(j) ? (work) : RFKS_OK, answer, bytes)

#endif
