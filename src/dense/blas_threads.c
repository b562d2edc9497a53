/* OpenBLAS's thread count belongs to the process, so the count of solves that hold it down must
 * too. This is the library's only mutable global state. */
#include <pthread.h>

#include "dense/dense.h"

/* Weak, because any other BLAS will do. */
extern int openblas_get_num_threads(void) __attribute__((weak));
extern void openblas_set_num_threads(int) __attribute__((weak));
extern int blas_thread_shutdown_(void) __attribute__((weak));
extern int omp_get_max_threads(void) __attribute__((weak));
extern void omp_set_num_threads(int) __attribute__((weak));

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int holders, saved;

static void take_lock(void) {
    pthread_mutex_lock(&lock);
}
static void release_lock(void) {
    pthread_mutex_unlock(&lock);
}

/* A child must not inherit the lock from a thread that it lacks. */
__attribute__((constructor)) static void guard_forks(void) {
    pthread_atfork(take_lock, release_lock, release_lock);
}

static void set_threads(int count) {
    int own = omp_get_max_threads ? omp_get_max_threads()
                                  : 0; /* an OpenMP build of OpenBLAS changes this too */
    openblas_set_num_threads(count);
    if (own)
        omp_set_num_threads(own);
}

void blas_serial_begin(void) {
    pthread_mutex_lock(&lock);
    if (holders++ == 0 && openblas_set_num_threads) {
        saved = openblas_get_num_threads();
        set_threads(1);
    }
    pthread_mutex_unlock(&lock);
}

void blas_serial_end(void) {
    pthread_mutex_lock(&lock);
    if (--holders == 0 && openblas_set_num_threads)
        set_threads(saved);
    pthread_mutex_unlock(&lock);
}

void blas_serial_for_ever(void) {
    blas_serial_begin();
    if (blas_thread_shutdown_)
        blas_thread_shutdown_();
}
