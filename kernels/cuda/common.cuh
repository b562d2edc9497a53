// What the kernels share. None of them needs shared memory, a barrier or an atomic; the threads of
// a warp meet only in warp_sum.
#pragma once

#include "cuda/kernels.h"

// NVRTC compiles the device's code alone. A host compiler sees the kernels only through a header
// that says what a launch is to be: the stand-in's, or the one in kernels/nvrtc.
#if defined(__CUDACC_RTC__)
#define HOST_CODE 0
#elif defined(__CUDACC__)
#define HOST_CODE 1
#include "cuda/launch.cuh"
#else
#define HOST_CODE 1
#include "host_launch.hpp"
#endif

constexpr unsigned BLOCK = 256;

// There are fewer than 2^31 rows.
inline __device__ unsigned thread_number() {
    return blockIdx.x * BLOCK + threadIdx.x;
}

inline __device__ int64_t least(int64_t a, int64_t b) {
    return a < b ? a : b;
}

#ifdef __CUDACC__
inline __device__ int count_bits(uint32_t bits) {
    return __popc(bits);
}

// All threads of the warp must call it. It returns true in one of them, whose x is then the sum.
template <class Real> __device__ bool warp_sum(Real &x) {
#pragma unroll
    for (int half = WARP / 2; half > 0; half /= 2)
        x += __shfl_down_sync(0xffffffff, x, half);
    return threadIdx.x % WARP == 0;
}
#else
inline int count_bits(uint32_t bits) {
    return __builtin_popcount(bits);
}
#endif

// Where a lane's own entry is, among those of a slot.
inline __device__ int place_among(uint32_t lanes, unsigned lane) {
    return count_bits(lanes & ((1U << lane) - 1));
}

// Number `own` of the `count` columns that a slot lists, and the room that they take.
inline __device__ int listed_column(int32_t head, const uint16_t *columns, int count, int own) {
    return columns[own] + (head == FAR_APART ? columns[count + own] << 16 : head);
}

inline __device__ int listed_room(int32_t head, int count) {
    return head == FAR_APART ? 2 * count : count;
}

#if HOST_CODE
inline unsigned blocks_for(int64_t threads) {
    return static_cast<unsigned>((threads + BLOCK - 1) / BLOCK);
}

template <class... Parameters, class... Arguments>
cudaError_t for_each_row(launch_queue *queue, void (*kernel)(int64_t, Parameters...), int64_t n,
                         Arguments... arguments) {
    return launch(kernel, blocks_for(n), BLOCK, queue, n, arguments...);
}

template <class... Arguments>
cudaError_t for_each_row(cudaStream_t stream, Arguments... arguments) {
    launch_queue queue = {stream, nullptr};
    return for_each_row(&queue, arguments...);
}
#endif

// A complex number whose imaginary part the compiler drops when Complex is false.
template <class Real, bool Complex> struct number {
    Real re, im;

    __device__ static number load(const Real *at, int64_t imaginary) {
        return {at[0], Complex ? at[imaginary] : Real(0)};
    }
    __device__ void store(Real *at, int64_t imaginary) const {
        at[0] = re;
        if constexpr (Complex)
            at[imaginary] = im;
    }
    __device__ number operator+(number z) const { return {re + z.re, im + z.im}; }
    __device__ number operator-(number z) const { return {re - z.re, im - z.im}; }
    __device__ number operator*(Real x) const { return {re * x, im * x}; }
    __device__ number operator*(number z) const {
        if constexpr (Complex)
            return {re * z.re - im * z.im, re * z.im + im * z.re};
        return {re * z.re, 0};
    }
};

// The correction is added to t last, so that rounding the coefficients cannot shift the spectrum.
template <class Number>
__device__ Number next_iterate(Number gain, Number momentum, Number t, Number previous,
                               Number force) {
    return t + (gain * force + momentum * (t - previous));
}
