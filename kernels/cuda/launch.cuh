// The one place that knows how a kernel is started. The tests substitute their own for the host.
#pragma once

#include "cuda/kernels.h"

#ifdef __CUDACC__
// nvcc has told the runtime which device code goes with the address of each kernel.
inline cudaError_t find_device_code(void *kernel, void **code) {
    *code = kernel;
    return cudaSuccess;
}
#endif

template <class T> struct exactly { using type = T; };

// The arguments are converted to the parameters' types first, as a graph's node takes their bytes.
template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                   launch_queue *queue, typename exactly<Parameters>::type... arguments) {
    void *pointers[] = {&arguments...}, *code;
    const cudaError_t found = find_device_code(reinterpret_cast<void *>(kernel), &code);
    if (found != cudaSuccess)
        return found;
    if (!queue->graph)
        return cudaLaunchKernel(code, blocks, threads, pointers, 0, queue->stream);
    cudaKernelNodeParams node = {};
    node.func = code;
    node.gridDim = blocks;
    node.blockDim = threads;
    node.kernelParams = pointers;
    const cudaGraphNode_t previous = queue->last;
    return cudaGraphAddKernelNode(&queue->last, queue->graph, previous ? &previous : nullptr,
                                  previous ? 1 : 0, &node);
}
