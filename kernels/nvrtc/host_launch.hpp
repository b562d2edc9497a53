// Lets a host compiler build the launches of kernels that NVRTC compiles; see images.h.
#pragma once

#include <cuda_runtime.h>

#include "nvrtc/images.h"

template <class Kernel> cudaError_t device_code(Kernel *kernel, void **code) {
    return find_device_code(reinterpret_cast<void *>(kernel), code);
}

#include "cuda/launch.cuh"

// The tag marks the kernels among the object's symbols.
#undef __global__
#define __global__ __attribute__((abi_tag("kernel")))
#ifndef __launch_bounds__
#define __launch_bounds__(...)
#endif

constexpr uint3 blockIdx = {}, threadIdx = {};

template <class Real> bool warp_sum(Real & /*x*/) {
    return false;
}

// The bytes of a kernel's parameters, each weighed by its place. Both compilers must agree on it.
template <class... Parameters> constexpr size_t signature(void (*)(Parameters...)) {
    size_t sum = 0;
    ((sum = 3 * sum + sizeof(Parameters)), ...);
    return sum;
}
