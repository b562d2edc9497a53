/* OpenBLAS's thread count belongs to the process, so the count of solves that hold it down must
 * too. This is the library's only mutable global state. */
#include "base/lock.h"
#include "dense/dense.h"

/* Weak, because any other BLAS will do. */
extern int openblas_get_num_threads(void) __attribute__((weak));
extern void openblas_set_num_threads(int) __attribute__((weak));
extern int blas_thread_shutdown_(void) __attribute__((weak));
extern int omp_get_max_threads(void) __attribute__((weak));
extern void omp_set_num_threads(int) __attribute__((weak));

static int holders, saved;

FORK_SAFE_LOCK()

static void set_threads(int count) {
    int own = omp_get_max_threads ? omp_get_max_threads()
                                  : 0; /* an OpenMP build of OpenBLAS changes this too */
    openblas_set_num_threads(count);
    if (own)
        omp_set_num_threads(own);
}

void blas_serial_begin(void) {
    take_lock();
    if (holders++ == 0 && openblas_set_num_threads) {
        saved = openblas_get_num_threads();
        set_threads(1);
    }
    release_lock();
}

void blas_serial_end(void) {
    take_lock();
    if (--holders == 0 && openblas_set_num_threads)
        set_threads(saved);
    release_lock();
}

void blas_serial_for_ever(void) {
    blas_serial_begin();
    if (blas_thread_shutdown_)
        blas_thread_shutdown_();
}
