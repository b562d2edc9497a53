// Memory, streams and graphs.
#include <sys/mman.h>

#include <cstdio>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "internal.hpp"

using work_list = std::vector<std::function<void()>>;

struct CUgraph_st {
    work_list work;
};
struct CUgraphExec_st {
    work_list work;
};
struct CUstream_st {
    work_list queued, captured;
    bool capturing = false, invalidated = false;
};

namespace {

constexpr size_t PAGE = 4096;

struct allocation {
    char *mapping; // a guard page, `usable` bytes, and another guard page
    size_t usable, bytes;
};

struct machine {
    std::recursive_mutex mutex;
    std::map<const char *, allocation> device;
    std::map<const char *, size_t> pinned;
    CUstream_st legacy;
    std::set<CUstream_st *> streams{&legacy};
};

machine &the() {
    static machine one;
    return one;
}

thread_local CUstream_st *capturing = nullptr;

using guard = std::lock_guard<std::recursive_mutex>;

CUstream_st *resolve(cudaStream_t stream) {
    return reinterpret_cast<uintptr_t>(stream) <= 2 ? &the().legacy : stream;
}

void drain(CUstream_st *stream) {
    if (stream->queued.empty())
        return;
    for (auto &[pointer, a] : the().device)
        mprotect(a.mapping + PAGE, a.usable, PROT_READ | PROT_WRITE);
    for (auto &work : stream->queued)
        work();
    stream->queued.clear();
    for (auto &[pointer, a] : the().device)
        mprotect(a.mapping + PAGE, a.usable, PROT_NONE);
}

bool allowed_now(const char *rule) {
    if (capturing)
        capturing->invalidated = true;
    return fake::require(!capturing, rule);
}

bool is_pinned(const void *pointer) {
    const char *p = static_cast<const char *>(pointer);
    auto after = the().pinned.upper_bound(p);
    return after != the().pinned.begin() && p < std::prev(after)->first + std::prev(after)->second;
}

} // namespace

standin_state *standin() {
    static standin_state state;
    return &state;
}

bool fake::injected() {
    const guard hold(the().mutex);
    return ++standin()->calls == standin()->fail_call;
}

bool fake::require(bool holds, const char *rule) {
    if (!holds) {
        standin()->violations++;
        std::snprintf(standin()->violation, sizeof standin()->violation, "expected %s", rule);
    }
    return holds;
}

bool fake::on_device(const void *pointer, size_t bytes) {
    const guard hold(the().mutex);
    const char *p = static_cast<const char *>(pointer);
    auto after = the().device.upper_bound(p);
    return after != the().device.begin() &&
           p + bytes <= std::prev(after)->first + std::prev(after)->second.bytes;
}

cudaError_t fake::enqueue(cudaStream_t stream, std::function<void()> work) {
    const guard hold(the().mutex);
    CUstream_st *s = resolve(stream);
    (s->capturing ? s->captured : s->queued).push_back(std::move(work));
    return cudaSuccess;
}

void standin_enqueue(void *stream, void (*function)(void *), void *argument) {
    fake::enqueue(static_cast<cudaStream_t>(stream), [=] { function(argument); });
}

#define FALLIBLE(code)                                                                             \
    const guard hold(the().mutex);                                                                 \
    if (fake::injected())                                                                          \
    return code

cudaError_t cudaGetLastError() {
    return cudaSuccess;
}
const char *cudaGetErrorString(cudaError_t error) {
    return error == cudaErrorMemoryAllocation ? "out of memory" : "an error of the stand-in";
}

cudaError_t cudaGetDeviceCount(int *count) {
    FALLIBLE(cudaErrorUnknown);
    if (standin()->count_error == 0) // the real one leaves the count unwritten too
        *count = 1;
    return static_cast<cudaError_t>(standin()->count_error);
}

cudaError_t cudaGetDevice(int *device) {
    FALLIBLE(cudaErrorUnknown);
    *device = 0;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
    FALLIBLE(cudaErrorUnknown);
    return device == 0 ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attr, int /*device*/) {
    FALLIBLE(cudaErrorUnknown);
    *value = attr == cudaDevAttrComputeCapabilityMajor ? 8 : 6;
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
    *total = standin()->memory ? standin()->memory : size_t{1} << 36;
    *free = *total - standin()->allocated;
    return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
    FALLIBLE(cudaErrorMemoryAllocation);
    if (!allowed_now("no allocation during a capture"))
        return cudaErrorStreamCaptureUnsupported;
    if (standin()->memory && standin()->allocated + size > standin()->memory)
        return cudaErrorMemoryAllocation;
    const size_t padded = (size + 15) / 16 * 16, usable = (padded + PAGE - 1) / PAGE * PAGE;
    void *mapping = mmap(nullptr, usable + 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return cudaErrorMemoryAllocation;
    char *start = static_cast<char *>(mapping) + PAGE;
    mprotect(start, usable, PROT_READ | PROT_WRITE);
    std::memset(start, 0xff, usable); // NaN in either precision
    mprotect(start, usable, PROT_NONE);
    *devPtr = start + usable - padded;
    the().device[start + usable - padded] = {start - PAGE, usable, size};
    standin()->allocated += size;
    standin()->allocations++;
    standin()->live++;
    return cudaSuccess;
}

cudaError_t cudaFree(void *devPtr) {
    const guard hold(the().mutex);
    auto found = the().device.find(static_cast<char *>(devPtr));
    if (!fake::require(found != the().device.end(), "cudaFree of a device allocation") ||
        !allowed_now("no cudaFree during a capture"))
        return cudaErrorInvalidValue;
    for (CUstream_st *stream : the().streams)
        drain(stream);
    munmap(found->second.mapping, found->second.usable + 2 * PAGE);
    standin()->allocated -= found->second.bytes;
    standin()->live--;
    the().device.erase(found);
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
    FALLIBLE(cudaErrorMemoryAllocation);
    if (!allowed_now("no allocation during a capture"))
        return cudaErrorStreamCaptureUnsupported;
    *ptr = std::memset(new char[size], 0xff, size);
    the().pinned[static_cast<char *>(*ptr)] = size;
    standin()->allocations++;
    standin()->live++;
    return cudaSuccess;
}

cudaError_t cudaFreeHost(void *ptr) {
    const guard hold(the().mutex);
    the().pinned.erase(static_cast<char *>(ptr));
    delete[] static_cast<char *>(ptr);
    standin()->live--;
    return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *ptr) {
    FALLIBLE(cudaErrorUnknown);
    *attributes = {};
    attributes->type = fake::on_device(ptr, 1) ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered;
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    if (!fake::require(fake::on_device(dst, count) == (kind != cudaMemcpyDeviceToHost) &&
                           fake::on_device(src, count) == (kind != cudaMemcpyHostToDevice),
                       "a copy within bounds, and in the direction that it names"))
        return cudaErrorInvalidValue;
    if (kind != cudaMemcpyDeviceToDevice) {
        standin()->transfers++;
        standin()->largest_transfer = std::max(standin()->largest_transfer, count);
    }
    if (kind == cudaMemcpyHostToDevice && !is_pinned(src)) { // pageable memory is read at once
        std::vector<char> copy(static_cast<const char *>(src),
                               static_cast<const char *>(src) + count);
        return fake::enqueue(stream, [=] { std::memcpy(dst, copy.data(), count); });
    }
    return fake::enqueue(stream, [=] { std::memcpy(dst, src, count); });
}

cudaError_t cudaMemcpy2DAsync(void *dst, size_t dpitch, const void *src, size_t spitch,
                              size_t width, size_t height, cudaMemcpyKind kind,
                              cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    if (!fake::require(kind == cudaMemcpyDeviceToDevice && width <= std::min(dpitch, spitch) &&
                           fake::on_device(dst, (height - 1) * dpitch + width) &&
                           fake::on_device(src, (height - 1) * spitch + width),
                       "a strided copy within bounds"))
        return cudaErrorInvalidValue;
    return fake::enqueue(stream, [=] {
        for (size_t j = 0; j < height; j++)
            std::memcpy(static_cast<char *>(dst) + j * dpitch,
                        static_cast<const char *>(src) + j * spitch, width);
    });
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    if (!fake::require(fake::on_device(devPtr, count), "a memset within device memory"))
        return cudaErrorInvalidValue;
    return fake::enqueue(stream, [=] { std::memset(devPtr, value, count); });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned /*flags*/) {
    FALLIBLE(cudaErrorUnknown);
    the().streams.insert(*pStream = fake::create<CUstream_st>());
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    const guard hold(the().mutex);
    fake::require(!stream->capturing, "every capture to be ended");
    the().streams.erase(stream);
    fake::destroy(stream);
    return cudaSuccess;
}

// A failure is what the queued work ran into, so the stream is empty afterwards either way.
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    const guard hold(the().mutex);
    if (!allowed_now("no synchronisation during a capture"))
        return cudaErrorStreamCaptureUnsupported;
    standin()->synchronizations++;
    drain(resolve(stream));
    return fake::injected() ? cudaErrorLaunchFailure : cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode) {
    FALLIBLE(cudaErrorUnknown);
    fake::require(mode == cudaStreamCaptureModeThreadLocal, "a capture in thread-local mode");
    if (standin()->refuse_capture || resolve(stream) == &the().legacy)
        return cudaErrorStreamCaptureUnsupported;
    capturing = stream;
    stream->capturing = true;
    stream->invalidated = false;
    return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *pGraph) {
    const guard hold(the().mutex);
    work_list work;
    work.swap(stream->captured);
    capturing = nullptr;
    stream->capturing = false;
    *pGraph = nullptr;
    if (fake::injected() || stream->invalidated)
        return cudaErrorStreamCaptureInvalidated;
    *pGraph = fake::create<CUgraph_st>();
    (*pGraph)->work = work;
    return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t *pGraphExec, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
    FALLIBLE(cudaErrorUnknown);
    *pGraphExec = fake::create<CUgraphExec_st>();
    (*pGraphExec)->work.assign(graph->work.begin() + standin()->corrupt_graphs, graph->work.end());
    standin()->allocations++;
    return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graphExec, cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    standin()->graph_launches++;
    for (auto &work : graphExec->work)
        fake::enqueue(stream, work);
    return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
    fake::destroy(graph);
    return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graphExec) {
    fake::destroy(graphExec);
    return cudaSuccess;
}
