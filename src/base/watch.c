#include "base/watch.h"

static const double TELLING_PERIOD = 0.05; /* seconds; a call into Python takes microseconds */

bool watch_says_stop(watch *w, const char *stage, double share) {
    if (!w)
        return false;
    double seconds = clock_seconds() - w->started;
    if (!w->stop && !w->asked && w->watcher && seconds >= w->progress.seconds + TELLING_PERIOD) {
        w->progress = (rfks_progress){stage, seconds, share, w->progress.found};
        w->asked = w->watcher(w->context, &w->progress) != 0;
    }
    if (w->patient)
        return false;
    if (!w->stop && w->asked)
        w->stop = RFKS_STOP_INTERRUPTED;
    if (!w->stop && w->max_time > 0 && seconds >= w->max_time)
        w->stop = RFKS_STOP_TIME_LIMIT;
    return w->stop != RFKS_STOP_CONVERGED;
}
