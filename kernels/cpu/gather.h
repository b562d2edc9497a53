/* Gathering 32 bytes of REAL under AVX2. */
#ifndef RFKS_CPU_GATHER_H
#define RFKS_CPU_GATHER_H

#if defined(__AVX2__) && defined(REAL)
#include <immintrin.h>
#include <stdint.h>
#include <string.h>

/* Broadcasts and blends take half the time of the gather instruction on AMD's cores, and are spared
 * the microcode that slows it on Intel's. */
static inline __attribute__((always_inline)) __m256 gather_by_blends(const REAL *x,
                                                                     const int32_t *at) {
    typedef REAL lanes __attribute__((vector_size(32)));
    __m256 pairs[4];
    for (size_t p = 0; p < sizeof(lanes) / sizeof(REAL) / 2; p++) {
        int64_t two;
        memcpy(&two, at + 2 * p, sizeof two);
        __m256 even = (__m256)(x[(int32_t)two] - (lanes){0}),
               odd = (__m256)(x[two >> 32] - (lanes){0});
        pairs[p] = _mm256_blend_ps(even, odd, sizeof(REAL) == 4 ? 0xaa : 0xcc);
    }
    if (sizeof(REAL) == 8)
        return _mm256_blend_ps(pairs[0], pairs[1], 0xf0);
    return _mm256_blend_ps(_mm256_blend_ps(pairs[0], pairs[1], 0xcc),
                           _mm256_blend_ps(pairs[2], pairs[3], 0xcc), 0xf0);
}
#endif

#endif
