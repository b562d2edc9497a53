/* A solve's progress in a file; docs/checkpoints.md has the format.
 *
 * It holds the best vectors so far, which any release can start from. A *snapshot* adds the journal
 * and the back end's columns, with which the same solve goes on exactly where it was. */
#ifndef RFKS_MODEL_CHECKPOINT_H
#define RFKS_MODEL_CHECKPOINT_H

#include "backend/journal.h"
#include "base/archive.h"
#include "model/options.h"

enum { QUESTION_NUMBERS = 8, PRODUCT_SAMPLES = 16 };

/* What makes two problems the same. */
typedef struct {
    int64_t matrices[2];               /* their order, and a digest */
    double question[QUESTION_NUMBERS]; /* the options that say which values are wanted */
    double samples[PRODUCT_SAMPLES];   /* of matrices that are known only by their products */
} fingerprint;

/* In the caller's coordinates. */
typedef struct {
    int64_t count;
    int planes;
    double *numbers;
} vector_set;

/* How a working vector becomes the caller's. Any of the arrays may be NULL. */
typedef struct {
    bool known; /* it is not for the adjoint's vectors */
    const int32_t *order;
    const double *log_scale;
    const int32_t *caller_rows; /* see rfks_options */
} way_back;

struct checkpoint {
    const char *path;
    fingerprint problem;
    journal journal;
    vector_set best, start; /* the second are what the journal's solve began with, if ours */
    way_back way;
    int64_t steps;

    /* What was found in the file: */
    archive loaded;
    int64_t last_step; /* of the replay; SOLVE_ENDED if that goes to the end */
    uint64_t last_digest;

    bool has_snapshot, closed; /* on the disk; nothing more is to be saved */
    double saved_at;           /* by clock_seconds */
    double seconds, rate;      /* spent on all this; and of the latest saving, in bytes a second */
    rfks_error failure;        /* of the first saving that failed */
};
#define SOLVE_ENDED INT64_MAX

/* Refuses a file that is damaged or of another problem. *c, with `path` and `problem` set, is to be
 * freed even after a failure. */
rfks_status checkpoint_open(checkpoint *c, rfks_error *error);
void checkpoint_free(checkpoint *c);

/* Gives up the replay. The best vectors become the start. */
void checkpoint_start_over(checkpoint *c);

/* Ends the replay at its last step, by loading the columns. It goes astray if that fails. */
void checkpoint_restore(checkpoint *c, backend *be);

/* Saves the best vectors; and a snapshot with these columns of `be`, unless `columns` is NULL. */
void checkpoint_save(checkpoint *c, backend *be, const int64_t *columns, int count);

/* The bytes of such a file, with this many best vectors; a negative count is for no snapshot. */
double checkpoint_bytes(const checkpoint *c, const backend *be, int vectors, int count);

/* The seconds that writing them is expected to take. */
double checkpoint_time(const checkpoint *c, double bytes);

#endif
