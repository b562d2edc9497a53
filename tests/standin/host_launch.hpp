// What a kernel needs when it is compiled for the host.
#pragma once

#include <array>
#include <tuple>
#include <vector>

#include "cuda/kernels.h"
#include "internal.hpp"

#ifndef __launch_bounds__
#define __launch_bounds__(...)
#endif

// Streams drain one at a time, so these need not belong to a thread.
inline uint3 blockIdx, threadIdx;

inline unsigned in_order(unsigned i, unsigned count) {
    return standin()->descending ? count - 1 - i : i;
}

// The threads of a warp run one after the other. Each leaves its part of each sum here, and the
// last to arrive gets the total.
struct warp_total {
    std::array<double, WARP> parts;
    int arrived;
};
inline std::vector<warp_total> warp_totals;
inline size_t sums_of_thread;

template <class Real> bool warp_sum(Real &x) {
    if (warp_totals.size() == sums_of_thread)
        warp_totals.push_back({});
    warp_total &t = warp_totals[sums_of_thread++];
    t.parts[threadIdx.x % WARP] = x;
    if (++t.arrived < WARP)
        return false;
    for (int half = WARP / 2; half > 0; half /= 2)
        for (int lane = 0; lane < half; lane++)
            t.parts[lane] = static_cast<Real>(t.parts[lane] + t.parts[lane + half]);
    x = static_cast<Real>(t.parts[0]);
    return true;
}

inline void end_warp() {
    for (const warp_total &t : warp_totals)
        fake::require(t.arrived == WARP, "every thread of a warp to take part in its sums");
    warp_totals.clear();
}

template <class... Parameters, size_t... Places>
std::function<void()> bind_kernel(void (*kernel)(Parameters...), const fake::launch_shape &shape,
                                  std::index_sequence<Places...> /*places*/) {
    const std::tuple<Parameters...> arguments = {
        *static_cast<Parameters *>(shape.arguments[Places])...};
    return [=, blocks = shape.blocks, threads = shape.threads] {
        for (unsigned b = 0; b < blocks; b++) {
            blockIdx.x = in_order(b, blocks);
            for (unsigned t = 0; t < threads; t++) {
                threadIdx.x = in_order(t, threads);
                sums_of_thread = 0;
                std::apply(kernel, arguments);
                if (t % WARP == WARP - 1)
                    end_warp();
            }
        }
    };
}

template <class... Parameters> cudaError_t device_code(void (*kernel)(Parameters...), void **code) {
    *code = fake::register_kernel(reinterpret_cast<void *>(kernel), [=](fake::launch_shape shape) {
        return bind_kernel(kernel, shape, std::index_sequence_for<Parameters...>{});
    });
    return cudaSuccess;
}

#include "cuda/launch.cuh"
