/* Whether a solve may go on. Work that takes long asks this often, and says how far it has come. */
#ifndef RFKS_BASE_WATCH_H
#define RFKS_BASE_WATCH_H

#include "base/base.h"

/* What a function returns, up to its attempt, once the watch has stopped it. No caller sees it. */
#define STATUS_STOPPED ((rfks_status)7)

typedef struct {
    double started, max_time; /* by clock_seconds; 0 for no limit */
    rfks_watcher watcher;     /* or NULL */
    void *context;
    rfks_progress progress; /* as it was last told */
    rfks_stop stop;         /* RFKS_STOP_CONVERGED until there is a reason; then it stays */
    bool patient;           /* for now, a reason is only remembered */
    bool asked;             /* the watcher has given one */
} watch;

/* `share` is how much of the stage is done, or NaN. A NULL watch never says stop. */
bool watch_says_stop(watch *w, const char *stage, double share);

static inline rfks_status watch_check(watch *w, const char *stage, double share) {
    return watch_says_stop(w, stage, share) ? STATUS_STOPPED : RFKS_OK;
}

#endif
