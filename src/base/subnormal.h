/* Decaying tails must not become subnormal numbers, which many processors handle slowly. */
#ifndef RFKS_BASE_SUBNORMAL_H
#define RFKS_BASE_SUBNORMAL_H

#include <stdint.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

/* Makes this thread flush them to zero, and returns the mode to go back to. */
static inline uint64_t subnormals_flush(void) {
    uint64_t mode = 0;
#if defined(__x86_64__)
    mode = _mm_getcsr();
    _mm_setcsr((unsigned)mode | 0x8040); /* FTZ and DAZ */
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    __asm__ volatile("msr fpcr, %0" : : "r"(mode | 1U << 24)); /* FZ */
#endif
    return mode;
}

static inline void subnormals_restore(uint64_t mode) {
#if defined(__x86_64__)
    _mm_setcsr((unsigned)mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#else
    (void)mode;
#endif
}

#endif
