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
// A kernel node that must follow *last, which it replaces.
cudaError_t add_node(cudaGraph_t graph, cudaGraphNode_t *last, std::function<void()> work);

template <class T> T *create() {
    __atomic_add_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    return new T();
}

template <class T> void destroy(T *object) {
    __atomic_sub_fetch(&standin()->live, 1, __ATOMIC_RELAXED);
    delete object;
}

} // namespace fake
