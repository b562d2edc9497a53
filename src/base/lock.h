/* A lock for a library that keeps state of its own. */
#ifndef RFKS_LOCK_H
#define RFKS_LOCK_H

#include <pthread.h>

/* Defines take_lock and release_lock for one file. A fork waits for the lock, so that the child
 * cannot inherit it from a thread that it lacks. */
#define FORK_SAFE_LOCK()                                                                           \
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;                                       \
    static void take_lock(void) {                                                                  \
        pthread_mutex_lock(&lock);                                                                 \
    }                                                                                              \
    static void release_lock(void) {                                                               \
        pthread_mutex_unlock(&lock);                                                               \
    }                                                                                              \
    __attribute__((constructor)) static void guard_forks(void) {                                   \
        pthread_atfork(take_lock, release_lock, release_lock);                                     \
    }

#endif
