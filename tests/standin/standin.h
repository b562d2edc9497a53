/* A strict stand-in for the CUDA runtime, cuBLAS, cuSPARSE, cuSOLVER and cuDSS, built against the
 * real headers, under which the back end and its kernels run on the host.
 *
 *  - Device memory starts as NaN, ends at a guard page, and is unreadable but while a stream
 * drains.
 *  - A stream defers all work until it is synchronised, and reads pinned memory only then.
 *  - Freeing memory waits for nothing.
 *  - There are two devices. Work must go to a stream of the current one, whose context is made when
 *    it is first needed.
 *  - The threads of a launch run in ascending or in descending order, and all of a warp must take
 *    part in its sums.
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
    long lost_at;    /* from the call of this number on, all fail; 0 for never */
    int capability;  /* such as 70; 0 for 86 */
    bool counts_bytes;
    size_t memory;   /* the device's size in bytes; 0 for plenty */
    int count_error; /* what cudaGetDeviceCount returns */
    bool refuse_graphs;
    const char *absent;  /* a library or function of this name cannot be had on demand */
    double factor_error; /* cuDSS factorises a matrix whose entries are off by this share */
    long fill;           /* its factors have this many times the entries; 0 for ten */
    bool corrupt_graphs; /* replays drop their first launch */
    /* Counted: */
    long calls, live, allocations, synchronizations, transfers, graph_launches, violations;
    long launches, graphs_built, node_updates; /* the first are those outside graphs */
    /* In librfks_counting.so only: the sectors of 32 bytes that kernels read or write, once for
     * each launch, as behind a perfect cache. A matrix is what was uploaded whole and is only read.
     */
    long matrix_bytes, vector_bytes;
    long preprocessed, gemms, single_factors;
    double hybrid_limits[2]; /* the latest for real factors, and for complex ones */
    int analysis_threads;    /* of cuDSS's latest */
    unsigned contexts;       /* bit d: device d has a context */
    size_t largest_transfer, largest_download, allocated;
    char violation[200]; /* the latest */
} standin_state;

standin_state *standin(void);

/* The calling thread's context, as the driver has it. A new one is the caller's own, on a device.
 */
int cuCtxGetCurrent(void **context);
int cuCtxSetCurrent(void *context);
void *standin_new_context(int device);

/* For the libraries that are written in C; see internal.hpp. */
bool standin_injected(void);
bool standin_require(bool holds, const char *rule);
bool standin_on_device(const void *pointer, size_t bytes);

/* Queues a host function that may touch device memory, as a kernel would. */
void standin_enqueue(void *stream, void (*function)(void *), void *argument);

/* A kernel that mirrors 32 numbers into the next 32 through shared memory, with or without its
 * barrier. */
void standin_reverse(void *stream, double *device_data, bool barrier);

#ifdef __cplusplus
}
#endif
#endif
