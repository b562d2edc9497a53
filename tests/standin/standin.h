/* A strict stand-in for the CUDA runtime, cuBLAS, cuSPARSE and cuSOLVER, built against the real
 * headers, under which the back end and its kernels run on the host.
 *
 *  - Device memory starts as NaN, ends at a guard page, and is unreadable but while a stream
 * drains.
 *  - A stream defers all work until it is synchronised, and reads pinned memory only then.
 *  - Allocating or synchronising during a capture invalidates it.
 *  - The threads of a launch run in ascending or in descending order.
 *
 * It cannot show speed, memory ordering, or the faults of the real libraries. */
#ifndef RFKS_STANDIN_H
#define RFKS_STANDIN_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    /* Set by a test: */
    bool descending; /* the order of threads and blocks */
    long fail_call;  /* the fallible call of this number fails; 0 for none */
    size_t memory;   /* the device's size in bytes; 0 for plenty */
    int count_error; /* what cudaGetDeviceCount returns */
    bool refuse_capture;
    bool corrupt_graphs; /* replays drop their first launch */
    /* Counted: */
    long calls, live, allocations, synchronizations, transfers, graph_launches, violations;
    size_t largest_transfer, allocated;
    char violation[200]; /* the latest */
} standin_state;

standin_state *standin(void);

/* Queues a host function that may touch device memory, as a kernel would. */
void standin_enqueue(void *stream, void (*function)(void *), void *argument);

/* A kernel that mirrors 32 numbers into the next 32 through shared memory, with or without its
 * barrier. */
void standin_reverse(void *stream, double *device_data, bool barrier);

#ifdef __cplusplus
}
#endif
#endif
