// What the stand-in's runtime offers to its libraries and to kernel launches.
#pragma once

#include <cuda_runtime_api.h>

#include <functional>

#include "standin.h"

namespace fake {

// Counts a fallible call, and says whether the test wants this one to fail.
bool injected();
// Records a broken rule, unless `holds`. Returns `holds`.
bool require(bool holds, const char *rule);
bool on_device(const void *pointer, size_t bytes);
cudaError_t enqueue(cudaStream_t stream, std::function<void()> work);
// What an injected failure returns: this, unless the device is lost.
cudaError_t failure(cudaError_t usual);

struct launch_shape {
    unsigned blocks, threads;
    void **arguments;
};
// Copies the arguments, and gives the whole launch. Returns what stands for the kernel's code.
using kernel_binder = std::function<std::function<void()>(launch_shape)>;
void *register_kernel(void *kernel, const kernel_binder &binder);

// Around a kernel; and for each of its loads and stores, where it is compiled to tell of them.
void count_traffic(bool begins);
void touch(const void *address, size_t size, bool write);

template <class T> T *create() {
    __atomic_add_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    return new T();
}

template <class T> void destroy(T *object) {
    __atomic_sub_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    delete object;
}

} // namespace fake
