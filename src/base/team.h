/* The threads of one solve.
 *
 * Work is cut into parts that do not depend on who runs them, so the bits do not either. That
 * leaves the team free to do without a thread that is slow to arrive, or without all of them while
 * other processes have the cores. The threads end with the solve, so a later fork loses nothing. */
#ifndef RFKS_TEAM_H
#define RFKS_TEAM_H

#include "base/base.h"

typedef struct team team;

/* Its threads start when they are first needed. NULL, a team of one, if memory is short. */
team *team_create(int threads);
void team_destroy(team *t);

/* Makes `t` the team of the calling thread, and returns the one that was. A module has a current
 * team of its own, and must be handed the caller's. */
team *team_adopt(team *t);
team *team_current(void);
int team_size(void);

/* Runs job(context, part) for each part below `parts`, on the current team, and waits for all. */
typedef void team_job(void *context, int part);
void team_run(int parts, team_job *job, void *context);

/* How many parts a pass over n rows is worth; at most MOST_ROW_PARTS. */
enum { MOST_ROW_PARTS = 64 };
int row_parts(int64_t n);

/* Runs the job on that many ranges [first, last) of rows. */
typedef void row_job(void *context, int part, int64_t first, int64_t last);
void team_rows(int64_t n, row_job *job, void *context);

#endif
