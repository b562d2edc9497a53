// Memory and streams.
#include <dlfcn.h>
#include <sys/mman.h>

#include <chrono>
#include <cstdio>
#include <cstring>
#include <list>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "internal.hpp"

using work_list = std::vector<std::function<void()>>;

struct CUstream_st {
    work_list queued;
    int device = 0;
};
struct CUevent_st {
    bool reached = false;
    std::chrono::steady_clock::time_point when;
};

namespace {

constexpr size_t PAGE = 4096, SECTOR = 32;

struct allocation {
    char *mapping; // a guard page, `usable` bytes, and another guard page
    size_t usable, bytes;
    int device;
    bool uploaded = false;           // whole, and not written since
    std::vector<unsigned> seen = {}; // the last kernel that read each sector, and that wrote it
};

constexpr int DEVICES = 2;

struct context {
    int device;
};

struct machine {
    std::recursive_mutex mutex;
    std::map<const char *, allocation> device;
    std::map<const char *, size_t> pinned;
    CUstream_st legacy[DEVICES] = {{{}, 0}, {{}, 1}};
    context primary[DEVICES] = {{0}, {1}};
    std::list<context> others;
    bool counting = false;
    unsigned kernels = 0;
};

machine &the() {
    static machine one;
    return one;
}

thread_local context *current = nullptr;

using guard = std::lock_guard<std::recursive_mutex>;

void bind_primary(int device) {
    current = &the().primary[device];
    standin()->contexts |= 1U << device;
}

// As the runtime does, it makes device 0's context if there is none.
int current_device() {
    if (!current)
        bind_primary(0);
    return current->device;
}

CUstream_st *resolve(cudaStream_t stream) {
    return reinterpret_cast<uintptr_t>(stream) <= 2 ? &the().legacy[current_device()] : stream;
}

const allocation *allocation_at(const void *pointer, size_t bytes) {
    const char *p = static_cast<const char *>(pointer);
    auto after = the().device.upper_bound(p);
    if (after == the().device.begin())
        return nullptr;
    const auto &[start, found] = *std::prev(after);
    return p + bytes <= start + found.bytes ? &found : nullptr;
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

bool is_pinned(const void *pointer) {
    const char *p = static_cast<const char *>(pointer);
    auto after = the().pinned.upper_bound(p);
    return after != the().pinned.begin() && p < std::prev(after)->first + std::prev(after)->second;
}

bool is_lost() {
    return standin()->lost_at && standin()->calls >= standin()->lost_at;
}

} // namespace

standin_state *standin() {
    static standin_state state;
    return &state;
}

bool fake::injected() {
    const guard hold(the().mutex);
    return ++standin()->calls == standin()->fail_call || is_lost();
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
    return allocation_at(pointer, bytes) != nullptr;
}

cudaError_t fake::enqueue(cudaStream_t stream, std::function<void()> work) {
    const guard hold(the().mutex);
    CUstream_st *s = resolve(stream);
    if (!require(s->device == current_device(), "a stream of the current device"))
        return cudaErrorInvalidResourceHandle;
    s->queued.push_back(std::move(work));
    return cudaSuccess;
}

cudaError_t fake::failure(cudaError_t usual) {
    return is_lost() ? cudaErrorLaunchFailure : usual;
}

void fake::count_traffic(bool begins) {
    the().counting = begins && standin()->counts_bytes;
    the().kernels += begins;
}

void fake::touch(const void *address, size_t size, bool write) {
    auto *a = the().counting ? const_cast<allocation *>(allocation_at(address, size)) : nullptr;
    if (!a)
        return;
    const auto first = static_cast<size_t>(static_cast<const char *>(address) - a->mapping);
    a->uploaded &= !write;
    a->seen.resize(2 * (a->usable + PAGE) / SECTOR);
    for (size_t sector = first / SECTOR; sector <= (first + size - 1) / SECTOR; sector++)
        if (std::exchange(a->seen[2 * sector + write], the().kernels) != the().kernels)
            (a->uploaded ? standin()->matrix_bytes : standin()->vector_bytes) += SECTOR;
}

bool standin_injected() {
    return fake::injected();
}
bool standin_require(bool holds, const char *rule) {
    return fake::require(holds, rule);
}
bool standin_on_device(const void *pointer, size_t bytes) {
    return fake::on_device(pointer, bytes);
}

int cuCtxGetCurrent(void **context) {
    *context = current;
    return 0;
}

int cuCtxSetCurrent(void *given) {
    current = static_cast<context *>(given);
    return 0;
}

void *standin_new_context(int device) {
    const guard hold(the().mutex);
    return &the().others.emplace_back(context{device});
}

// The linker sends the back end's calls here, so that NVIDIA's libraries are this one.
extern "C" {
void *__real_dlopen(const char *name, int flags);
void *__real_dlsym(void *handle, const char *name);

void *__wrap_dlopen(const char *name, int flags) {
    Dl_info own;
    if (standin()->absent && std::strstr(name, standin()->absent))
        return nullptr;
    const bool ours = std::strncmp(name, "libcu", 5) == 0 && dladdr(&the(), &own);
    return __real_dlopen(ours ? own.dli_fname : name, flags);
}

void *__wrap_dlsym(void *handle, const char *name) {
    const bool absent = standin()->absent && std::strcmp(name, standin()->absent) == 0;
    return absent ? nullptr : __real_dlsym(handle, name);
}
}

void standin_enqueue(void *stream, void (*function)(void *), void *argument) {
    fake::enqueue(static_cast<cudaStream_t>(stream), [=] { function(argument); });
}

#define FALLIBLE(code)                                                                             \
    const guard hold(the().mutex);                                                                 \
    if (fake::injected())                                                                          \
    return fake::failure(code)

cudaError_t cudaGetLastError() {
    return fake::failure(cudaSuccess);
}
const char *cudaGetErrorString(cudaError_t error) {
    return error == cudaErrorMemoryAllocation ? "out of memory" : "an error of the stand-in";
}

cudaError_t cudaGetDeviceCount(int *count) {
    FALLIBLE(cudaErrorUnknown);
    if (standin()->count_error == 0) // the real one leaves the count unwritten too
        *count = DEVICES;
    return static_cast<cudaError_t>(standin()->count_error);
}

cudaError_t cudaGetDevice(int *device) {
    FALLIBLE(cudaErrorUnknown);
    *device = current ? current->device : 0;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
    FALLIBLE(cudaErrorUnknown);
    if (device < 0 || device >= DEVICES)
        return cudaErrorInvalidDevice;
    bind_primary(device);
    return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int *driverVersion) {
    *driverVersion = CUDART_VERSION;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *prop, int /*device*/) {
    *prop = {};
    std::snprintf(prop->name, sizeof prop->name, "none, but the tests' stand-in");
    return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attr, int /*device*/) {
    FALLIBLE(cudaErrorUnknown);
    const int capability = standin()->capability ? standin()->capability : 86;
    *value = attr == cudaDevAttrComputeCapabilityMajor ? capability / 10
             : attr == cudaDevAttrMemoryClockRate      ? 8000000
             : attr == cudaDevAttrGlobalMemoryBusWidth ? 384
                                                       : capability % 10;
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
    *total = standin()->memory ? standin()->memory : size_t{1} << 36;
    *free = *total - standin()->allocated;
    return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
    FALLIBLE(cudaErrorMemoryAllocation);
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
    the().device[start + usable - padded] = {start - PAGE, usable, size, current_device()};
    standin()->allocated += size;
    standin()->allocations++;
    standin()->live++;
    return cudaSuccess;
}

cudaError_t cudaFree(void *devPtr) {
    const guard hold(the().mutex);
    auto found = the().device.find(static_cast<char *>(devPtr));
    if (!fake::require(found != the().device.end(), "cudaFree of a device allocation"))
        return cudaErrorInvalidValue;
    current_device();
    munmap(found->second.mapping, found->second.usable + 2 * PAGE);
    standin()->allocated -= found->second.bytes;
    standin()->live--;
    the().device.erase(found);
    return cudaSuccess;
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
    FALLIBLE(cudaErrorMemoryAllocation);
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
    const allocation *found = allocation_at(ptr, 1);
    attributes->type = found ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered;
    attributes->device = found ? found->device : -1;
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    const allocation *to = allocation_at(dst, count), *from = allocation_at(src, count);
    if (kind == cudaMemcpyDefault)
        kind = !to    ? cudaMemcpyDeviceToHost
               : from ? cudaMemcpyDeviceToDevice
                      : cudaMemcpyHostToDevice;
    fake::require(!(to || from) || (to ? to : from)->device == resolve(stream)->device,
                  "a copy on a stream of the array's device, where its producer is");
    if (kind == cudaMemcpyDeviceToHost)
        standin()->largest_download = std::max(standin()->largest_download, count);
    if (!fake::require(fake::on_device(dst, count) == (kind != cudaMemcpyDeviceToHost) &&
                           fake::on_device(src, count) == (kind != cudaMemcpyHostToDevice),
                       "a copy within bounds, and in the direction that it names"))
        return cudaErrorInvalidValue;
    if (kind != cudaMemcpyDeviceToDevice) {
        standin()->transfers++;
        standin()->largest_transfer = std::max(standin()->largest_transfer, count);
    }
    if (kind == cudaMemcpyHostToDevice && !is_pinned(src)) { // pageable memory is read at once
        const_cast<allocation *>(to)->uploaded = count == to->bytes;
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
    *pStream = fake::create<CUstream_st>();
    (*pStream)->device = current_device();
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    const guard hold(the().mutex);
    fake::destroy(stream);
    return cudaSuccess;
}

// A failure is what the queued work ran into, so the stream is empty afterwards either way.
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    const guard hold(the().mutex);
    standin()->synchronizations++;
    if (is_lost())
        resolve(stream)->queued.clear();
    drain(resolve(stream));
    return fake::injected() ? cudaErrorLaunchFailure : cudaSuccess;
}

cudaError_t cudaEventCreate(cudaEvent_t *event) {
    FALLIBLE(cudaErrorUnknown);
    *event = fake::create<CUevent_st>();
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    fake::destroy(event);
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    FALLIBLE(cudaErrorUnknown);
    event->reached = false;
    return fake::enqueue(stream, [=] { *event = {true, std::chrono::steady_clock::now()}; });
}

cudaError_t cudaEventElapsedTime(float *ms, cudaEvent_t start, cudaEvent_t end) {
    FALLIBLE(cudaErrorUnknown);
    if (!fake::require(start->reached && end->reached, "events that the stream has reached"))
        return cudaErrorNotReady;
    *ms = std::chrono::duration<float, std::milli>(end->when - start->when).count();
    return cudaSuccess;
}
