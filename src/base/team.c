#include "base/team.h"

#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A worker spins for this many seconds before it sleeps: through a small eigenproblem, and no
 * more.
 */
static const double SPIN = 1e-3;
enum { SPINS_PER_YIELD = 64 };
/* The team saves up at most this many seconds that its workers have gained. Once waiting for them
 * has cost more, the caller works alone for this many times the debt. */
static const double MOST_CREDIT = 5e-3, EXILE = 20;
enum { ROWS_PER_PART = 16384 }; /* a pass over fewer is over before a sleeping thread wakes */

typedef struct {
    _Alignas(64) atomic_uint claimed; /* the last round whose part of this number was taken */
    team *team;
    pthread_t thread;
} member;

struct team {
    int size, started;
    pid_t owner;
    double credit, alone_until;

    team_job *job;
    void *context;
    int parts;
    _Alignas(64) atomic_uint round; /* UINT_MAX ends the workers */
    atomic_int sleepers;
    _Alignas(64) atomic_int finished;
    member members[];
};

static _Thread_local team *current;

/* Member m's share of a round is the parts m, m + size, ... Whoever claims it first runs it. A
 * claim succeeds only while its round is open, so that is when the job may be read. */
static bool run_share(team *t, int m, unsigned round) {
    unsigned open = round - 1;
    if (atomic_load_explicit(&t->members[m].claimed, memory_order_relaxed) != open ||
        !atomic_compare_exchange_strong(&t->members[m].claimed, &open, round))
        return false;
    for (int part = m; part < t->parts; part += t->size)
        t->job(t->context, part);
    atomic_fetch_add(&t->finished, 1);
    return true;
}

static void relax(unsigned spins) {
    if (spins % SPINS_PER_YIELD == SPINS_PER_YIELD - 1)
        sched_yield();
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
}

static unsigned await_round(team *t, unsigned seen) {
    double began = clock_seconds();
    for (unsigned spins = 0; atomic_load(&t->round) == seen; spins++) {
        relax(spins);
        if (spins % SPINS_PER_YIELD == 0 && clock_seconds() - began > SPIN) {
            atomic_fetch_add(&t->sleepers, 1);
            syscall(SYS_futex, &t->round, FUTEX_WAIT_PRIVATE, seen, NULL, NULL, 0);
            atomic_fetch_sub(&t->sleepers, 1);
        }
    }
    return atomic_load(&t->round);
}

static void *work(void *argument) {
    member *me = argument;
    team *t = me->team;
    for (unsigned round = 0; (round = await_round(t, round)) != UINT_MAX;)
        run_share(t, (int)(me - t->members), round);
    return NULL;
}

static void announce(team *t, unsigned round) {
    atomic_store(&t->round, round);
    if (atomic_load(&t->sleepers) > 0)
        syscall(SYS_futex, &t->round, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

/* Signals are the caller's business. A thread that cannot be had is only never there to claim. */
static void start_workers(team *t, int count) {
    sigset_t all, old;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    for (; t->started < count; t->started++) {
        member *m = &t->members[t->started];
        m->team = t;
        if (pthread_create(&m->thread, NULL, work, m) != 0)
            m->team = NULL;
    }
    pthread_sigmask(SIG_SETMASK, &old, NULL);
}

team *team_create(int threads) {
    size_t bytes = sizeof(team) + sizeof(member) * (size_t)threads;
    team *t = threads > 1 ? allocate_aligned(bytes, NULL) : NULL;
    if (t) {
        memset(t, 0, bytes);
        t->size = threads;
        t->started = 1;
        t->owner = getpid();
        t->credit = MOST_CREDIT;
    }
    return t;
}

void team_destroy(team *t) {
    if (t)
        announce(t, UINT_MAX);
    for (int m = 1; t && m < t->started && t->owner == getpid(); m++)
        if (t->members[m].team)
            pthread_join(t->members[m].thread, NULL);
    free(t);
}

team *team_adopt(team *t) {
    team *previous = current;
    current = t;
    return previous;
}

team *team_current(void) {
    return current;
}

int team_size(void) {
    return current ? current->size : 1;
}

/* A worker that loses its core in the middle of a share keeps the caller waiting for milliseconds.
 */
static void keep_accounts(team *t, double gained, double now) {
    t->credit = fmin(t->credit + gained, MOST_CREDIT);
    if (t->credit < 0) {
        t->alone_until = now - EXILE * t->credit;
        t->credit = 0;
    }
}

void team_run(int parts, team_job *job, void *context) {
    team *t = current;
    double began = t && parts > 1 ? clock_seconds() : 0;
    if (!t || parts < 2 || began < t->alone_until || atomic_load(&t->round) == UINT_MAX - 1) {
        for (int part = 0; part < parts; part++)
            job(context, part);
        return;
    }
    int shares = MIN(parts, t->size), own = 0;
    unsigned round = atomic_load(&t->round) + 1;
    if (t->started < shares)
        start_workers(t, shares);
    t->job = job;
    t->context = context;
    t->parts = parts;
    atomic_store(&t->finished, 0);
    for (int m = shares; m < t->size; m++) /* nothing to claim */
        atomic_store_explicit(&t->members[m].claimed, round, memory_order_relaxed);
    announce(t, round);
    current = NULL; /* a job's own passes are serial */
    for (int m = 0; m < shares; m++)
        own += run_share(t, m, round);
    current = t;
    double worked = clock_seconds();
    for (unsigned spins = 0; atomic_load(&t->finished) < shares; spins++)
        relax(spins);
    double now = clock_seconds();
    keep_accounts(t, (worked - began) / MAX(own, 1) * (shares - own) - (now - worked), now);
}

int row_parts(int64_t n) {
    return (int)MAX(1, MIN(MIN(team_size(), MOST_ROW_PARTS), n / ROWS_PER_PART));
}

typedef struct {
    int64_t n;
    int parts;
    row_job *job;
    void *context;
} row_pass;

static void run_rows(void *context, int part) {
    const row_pass *p = context;
    p->job(p->context, part, p->n * part / p->parts, p->n * (part + 1) / p->parts);
}

void team_rows(int64_t n, row_job *job, void *context) {
    row_pass pass = {n, row_parts(n), job, context};
    team_run(pass.parts, run_rows, &pass);
}
