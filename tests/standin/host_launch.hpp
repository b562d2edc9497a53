// Takes the place of kernels/cuda/launch.cuh when the kernels are compiled for the host.
#pragma once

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

template <class T> struct exactly { using type = T; };

template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads,
                   launch_queue *queue, typename exactly<Parameters>::type... arguments) {
    if (fake::injected() ||
        !fake::require(blocks > 0 && threads > 0 && threads <= 1024, "a valid launch shape"))
        return cudaErrorInvalidConfiguration;
    auto work = [=] {
        for (unsigned b = 0; b < blocks; b++) {
            blockIdx.x = in_order(b, blocks);
            for (unsigned t = 0; t < threads; t++) {
                threadIdx.x = in_order(t, threads);
                kernel(arguments...);
            }
        }
    };
    return queue->graph ? fake::add_node(queue->graph, &queue->last, work)
                        : fake::enqueue(queue->stream, work);
}
