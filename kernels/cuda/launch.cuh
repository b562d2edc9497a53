// The one place that knows how a kernel is started.
#pragma once

#include "cuda/kernels.h"

#ifdef __CUDACC__
// nvcc has told the runtime which device code goes with the address of each kernel.
template <class Kernel> cudaError_t device_code(Kernel *kernel, void **code) {
    *code = reinterpret_cast<void *>(kernel);
    return cudaSuccess;
}
#endif

template <class T> struct exactly { using type = T; };

// The arguments are converted to the parameters' types first, as a launch takes their bytes.
template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                   launch_queue *queue, typename exactly<Parameters>::type... arguments) {
    void *pointers[] = {&arguments...}, *code;
    const size_t sizes[] = {sizeof(Parameters)...}; // NOLINT(bugprone-sizeof-expression)
    const cudaError_t found = device_code(kernel, &code);
    if (found != cudaSuccess)
        return found;
    const kernel_call call = {code, blocks, threads, sizeof...(Parameters), pointers, sizes};
    return queue->record ? queue->record(queue, &call)
                         : cudaLaunchKernel(code, blocks, threads, pointers, 0, queue->stream);
}
