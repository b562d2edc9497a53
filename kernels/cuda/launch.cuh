// The one place that knows how a kernel is started. The tests substitute their own for the host.
#pragma once

#include <cuda_runtime.h>

#include "cuda/kernels.h"

template <class T> struct exactly { using type = T; };

// The arguments are converted to the parameters' types first, as a graph's node takes their bytes.
template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                   launch_queue *queue, typename exactly<Parameters>::type... arguments) {
    void *pointers[] = {&arguments...};
    if (!queue->graph)
        return cudaLaunchKernel(reinterpret_cast<void *>(kernel), blocks, threads, pointers, 0,
                                queue->stream);
    cudaKernelNodeParams node = {};
    node.func = reinterpret_cast<void *>(kernel);
    node.gridDim = blocks;
    node.blockDim = threads;
    node.kernelParams = pointers;
    const cudaGraphNode_t previous = queue->last;
    return cudaGraphAddKernelNode(&queue->last, queue->graph, previous ? &previous : nullptr,
                                  previous ? 1 : 0, &node);
}
