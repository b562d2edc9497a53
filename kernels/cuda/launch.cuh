// The one place that knows how a kernel is started. The tests substitute their own for the host.
#pragma once

#include <cuda_runtime.h>

template <class... Parameters, class... Arguments>
cudaError_t launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                   cudaStream_t stream, Arguments... arguments) {
    kernel<<<blocks, threads, 0, stream>>>(arguments...);
    return cudaGetLastError();
}
