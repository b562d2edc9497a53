#include "factor/fronts/schedule.h"

#include <stdatomic.h>

/* More subtrees for each thread would balance the work better, but each holds its last front until
 * all are done. */
enum { SUBTREES_PER_THREAD = 6 };
static const double LEAST_WORK = 2e4; /* that is worth handing to another thread */
/* Sharing each front among the team takes about this many times an even share of the work. */
static const double SHARING_LOSS = 1.3;

static int earlier_and_larger(const void *a, const void *b) {
    const front_task *x = a, *y = b;
    return x->stage != y->stage ? x->stage - y->stage
           : x->work != y->work ? (x->work < y->work ? 1 : -1)
                                : x->first - y->first;
}

/* Each front begins as the task of its whole subtree. Those above the limit shrink to one front,
 * and those within another small one are dropped. Small neighbours, as the many trees of a
 * reducible matrix, are joined. */
rfks_status schedule_build(const front_tree *t, double (*work)(const front_shape *),
                           bool wide_fronts, schedule *s, rfks_error *error) {
    *s = (schedule){.wide_fronts = wide_fronts};
    TRY(ALLOCATE(s->tasks, t->count, error));
    front_task *tasks = s->tasks;
    double total = 0;
    for (int32_t f = 0; f < t->count; f++)
        total += work(&t->fronts[f]);
    double limit =
        team_size() > 1 ? fmax(total / (SUBTREES_PER_THREAD * team_size()), LEAST_WORK) : INFINITY;
    for (int32_t f = 0; f < t->count; f++) {
        front_task whole = {f, f, 0, work(&t->fronts[f])};
        int32_t below = 0;
        for (int32_t c = t->fronts[f].child; c != NONE; c = t->fronts[c].sibling) {
            whole.first = MIN(whole.first, tasks[c].first);
            whole.work += tasks[c].work;
            below = MAX(below, tasks[c].stage);
        }
        bool small = below == 0 && whole.work <= limit;
        tasks[f] = small ? whole : (front_task){f, f, below + 1, work(&t->fronts[f])};
    }
    for (int32_t f = 0; f < t->count; f++) {
        front_task next = tasks[f], *last = s->count ? &tasks[s->count - 1] : NULL;
        if (t->fronts[f].parent != NONE && tasks[t->fronts[f].parent].stage == 0)
            continue;
        if (last && last->stage + next.stage == 0 && last->work + next.work <= limit)
            *last = (front_task){last->first, next.last, 0, last->work + next.work};
        else
            tasks[s->count++] = next;
    }
    qsort(tasks, (size_t)s->count, sizeof *tasks, earlier_and_larger);
    return RFKS_OK;
}

typedef struct {
    atomic_int next;
    int end;
    team_job *job;
    void *context;
} queue;

static void drain(void *context, int part) {
    queue *q = context;
    (void)part;
    for (int task; (task = atomic_fetch_add(&q->next, 1)) < q->end;)
        q->job(q->context, task);
}

/* Where the largest front would keep the others waiting, the team takes them one by one. */
static void run_stage(const schedule *s, int first, int end, team_job *job, void *context) {
    const front_task *largest = &s->tasks[first];
    double work = 0;
    for (int task = first; task < end; task++)
        work += s->tasks[task].work;
    bool in_turn =
        s->wide_fronts && largest->stage > 0 && largest->work * team_size() > SHARING_LOSS * work;
    int parts = in_turn ? 1 : (int)fmin(MIN(team_size(), end - first), 1 + work / LEAST_WORK);
    team_run(parts, drain, &(queue){first, end, job, context});
}

void schedule_run(const schedule *s, direction way, team_job *job, void *context) {
    for (int done = 0, count; done < s->count; done += count) {
        int start = way == FROM_LEAVES ? done : s->count - 1 - done,
            step = way == FROM_LEAVES ? 1 : -1;
        for (count = 1; done + count < s->count &&
                        s->tasks[start + step * count].stage == s->tasks[start].stage;)
            count++;
        int first = way == FROM_LEAVES ? start : start + 1 - count;
        run_stage(s, first, first + count, job, context);
    }
}
