/* Sharing a tree of fronts among the team.
 *
 * A task is a small subtree, or one front above those. The tasks of a stage do not depend on each
 * other. A front's result does not depend on the schedule, so the bits do not either. */
#ifndef RFKS_FACTOR_FRONTS_SCHEDULE_H
#define RFKS_FACTOR_FRONTS_SCHEDULE_H

#include "factor/fronts/tree.h"

typedef struct {
    int32_t first, last; /* its fronts, both included */
    int32_t stage;
    double work;
} front_task;

typedef struct {
    front_task *tasks; /* by stage, and within one the largest first */
    int32_t count;
    bool wide_fronts; /* a job can share one front among the team by itself */
} schedule;

/* For the current team. `work` is about nanoseconds. s->tasks is to be freed in any case. */
rfks_status schedule_build(const front_tree *t, double (*work)(const front_shape *),
                           bool wide_fronts, schedule *s, rfks_error *error);

typedef enum { FROM_LEAVES, FROM_ROOTS } direction;

/* Runs job(context, number) for each task. */
void schedule_run(const schedule *s, direction way, team_job *job, void *context);

#endif
