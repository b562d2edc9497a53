#include "route/follow.h"

rfks_status follow_plan(const situation *s, attempt_runner *run, void *context, rfks_result *result,
                        history *h, bool *refused) {
    rfks_status status = RFKS_OK;
    attempt_outcome last = CLOSED;
    rfks_result fallback = {0}; /* pairs that converged, while better evidence is sought */
    *h = (history){0};
    for (attempt a; (a = plan_next(s, h)).method != NO_METHOD;) {
        ending end = {0};
        if (a.account.message[0])
            NOTE(s->options, result, "%s", a.account.message);
        if (last == UNDECIDED) {
            result_free_pairs(&fallback);
            result_swap_findings(result, &fallback);
            result->stop = RFKS_STOP_CONVERGED;
        }
        status = run(context, &a, &end);
        history_add(h, &a, &end);
        last = end.outcome;
    }
    if (status == RFKS_OK && fallback.values &&
        (last == CLOSED || result->stop != RFKS_STOP_CONVERGED)) {
        fallback.stop = result->stop == RFKS_STOP_STAGNATED ? RFKS_STOP_CONVERGED : result->stop;
        result_swap_findings(result, &fallback);
    }
    result_free_pairs(&fallback);
    *refused = (last == CLOSED || last == UNPROVEN) && !h->has_values;
    if (last == CLOSED && h->has_values) {
        rfks_error causes;
        list_closed_ways(h, &causes);
        WARN(result, "no other method is left: %s", causes.message);
    }
    return status;
}
