/* Counter-based random numbers: entry i of a stream depends on nothing but the seed and i, so every
 * thread count, device and distribution of rows draws the same vector. */
#ifndef RFKS_RANDOM_H
#define RFKS_RANDOM_H

#include <stdint.h>

#include "base/inline.h"

/* The finaliser of SplitMix64 (Steele, Lea and Flood, 2014). */
RFKS_INLINE uint64_t random_mix(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

/* Uniform in [-1, 1). */
RFKS_INLINE double random_uniform(uint64_t seed, uint64_t i) {
    uint64_t bits = random_mix(random_mix(seed) + (i + 1) * 0x9e3779b97f4a7c15U);
    return (double)(int64_t)(bits >> 11) / 4503599627370496.0 - 1;
}

#endif
