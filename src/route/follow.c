#include "route/follow.h"

rfks_status follow_plan(const situation *s, attempt_runner *run, void *context, rfks_result *result,
                        history *h, bool *refused) {
    rfks_status status = RFKS_OK;
    attempt_outcome last = CLOSED;
    *h = (history){0};
    for (attempt a; (a = plan_next(s, h)).method != NO_METHOD;) {
        ending end = {0};
        if (a.account.message[0])
            NOTE(s->options, result, "%s", a.account.message);
        status = run(context, &a, &end);
        history_add(h, &a, &end);
        last = end.outcome;
    }
    *refused = last == CLOSED || last == UNPROVEN;
    return status;
}
