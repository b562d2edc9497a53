/* Errors, device memory and traffic over the bus. */
#include "backend/cuda/gpu.h"

/* After these the context is of no more use, and every call fails. */
static bool is_loss(cudaError_t code) {
    return code == cudaErrorLaunchFailure || code == cudaErrorLaunchTimeout ||
           code == cudaErrorECCUncorrectable || code == cudaErrorIllegalAddress ||
           code == cudaErrorDevicesUnavailable || code == cudaErrorContextIsDestroyed;
}

rfks_status cuda_check(rfks_error *error, cudaError_t code, const char *call) {
    if (code == cudaSuccess)
        return RFKS_OK;
    cudaGetLastError(); /* or the next launch would report it again */
    return FAIL(error, code == cudaErrorMemoryAllocation ? RFKS_ERROR_MEMORY : RFKS_ERROR_DEVICE,
                "%s%.*s failed: %s", is_loss(code) ? "the GPU was lost, as " : "",
                (int)strcspn(call, "("), call, cudaGetErrorString(code));
}

rfks_status library_check(rfks_error *error, int code, bool out_of_memory, const char *call) {
    cudaError_t cause = cudaGetLastError(); /* a library's own status does not tell of that */
    if (is_loss(cause))
        return cuda_check(error, cause, call);
    return FAIL(error, out_of_memory ? RFKS_ERROR_MEMORY : RFKS_ERROR_DEVICE,
                "%.*s failed with status %d%s", (int)strcspn(call, "("), call, code,
                out_of_memory ? ": out of device memory" : "");
}

rfks_status gpu_allocate(gpu_backend *gpu, buffer *b, size_t bytes) {
    if (b->data && b->bytes >= bytes)
        return RFKS_OK;
    buffer fresh = {.bytes = MAX(bytes, 16)};
    rfks_status status = CUDA(cudaMalloc(&fresh.data, fresh.bytes));
    size_t available = 0, total;
    if (status == RFKS_ERROR_MEMORY && cudaMemGetInfo(&available, &total) == cudaSuccess)
        return FAIL(gpu->base.error, status,
                    "too little memory on %s: %zu bytes are needed on top of the %zu taken so far, "
                    "and %zu are free",
                    gpu->base.device, bytes, gpu->allocated, available);
    TRY(status);
    gpu_release(gpu, b);
    gpu->allocated += fresh.bytes;
    *b = fresh;
    return RFKS_OK;
}

void gpu_release(gpu_backend *gpu, buffer *b) {
    if (b->data) { /* cudaFree only may wait for the work that uses it; a failure shows later */
        cudaStreamSynchronize(gpu->stream);
        cudaFree(b->data);
    }
    gpu->allocated -= b->bytes;
    *b = (buffer){0};
}

rfks_status gpu_add_owned(gpu_backend *gpu, owned_memory **added) {
    TRY(ALLOCATE(*added, 1, gpu->base.error));
    (*added)->next = gpu->owned;
    gpu->owned = *added;
    return RFKS_OK;
}

rfks_status gpu_wait(backend *be) {
    gpu_backend *gpu = (gpu_backend *)be;
    int pending = gpu->pending_count;
    gpu->pending_count = 0;
    TRY(CUDA(cudaStreamSynchronize(gpu->stream)));
    gpu->staging_used = 0;
    for (int p = 0; p < pending; p++)
        for (int i = 0; gpu->pending[p].pinned && i < gpu->pending[p].count; i++)
            gpu->pending[p].to[i] = scalar_get(gpu->pending[p].pinned, be->planes, i);
    float milliseconds = 0;
    if (gpu->timing)
        TRY(CUDA(cudaEventElapsedTime(&milliseconds, gpu->events[0], gpu->events[1])));
    gpu->timing = false;
    be->queued_seconds += 1e-3 * milliseconds;
    return RFKS_OK;
}

/* Several stretches without a wait between them are timed as one. */
rfks_status gpu_begin_timing(gpu_backend *gpu) {
    return gpu->timing ? RFKS_OK : CUDA(cudaEventRecord(gpu->events[0], gpu->stream));
}

rfks_status gpu_end_timing(gpu_backend *gpu) {
    TRY(CUDA(cudaEventRecord(gpu->events[1], gpu->stream)));
    gpu->timing = true;
    return RFKS_OK;
}

rfks_status gpu_transfer(gpu_backend *gpu, void *to, const void *from, size_t bytes,
                         enum cudaMemcpyKind kind) {
    TRY(gpu_wait(&gpu->base));
    double began = clock_seconds();
    if (bytes > 0)
        TRY(CUDA(cudaMemcpyAsync(to, from, bytes, kind, gpu->stream)));
    TRY(gpu_wait(&gpu->base));
    gpu->base.transfer_seconds += clock_seconds() - began;
    return RFKS_OK;
}

rfks_status gpu_upload_new(gpu_backend *gpu, buffer *b, const void *host, size_t bytes) {
    TRY(gpu_allocate(gpu, b, bytes));
    return gpu_transfer(gpu, b->data, host, bytes, cudaMemcpyHostToDevice);
}

rfks_status gpu_reserve_staging(gpu_backend *gpu, size_t bytes) {
    if (bytes <= gpu->staging_bytes)
        return RFKS_OK;
    void *fresh, *old = gpu->staging;
    TRY(gpu_wait(&gpu->base));
    TRY(CUDA(cudaMallocHost(&fresh, bytes)));
    gpu->staging = fresh;
    gpu->staging_bytes = bytes;
    return old ? CUDA(cudaFreeHost(old)) : RFKS_OK;
}

rfks_status gpu_stage(gpu_backend *gpu, size_t bytes, void **pinned) {
    if (gpu->staging_used + bytes > gpu->staging_bytes)
        TRY(gpu_wait(&gpu->base));
    *pinned = gpu->staging + gpu->staging_used;
    gpu->staging_used += (size_t)round_up((int64_t)bytes, 64);
    return RFKS_OK;
}

rfks_status gpu_send(gpu_backend *gpu, void *to, int rows, int count, const cplx *a, int ld,
                     int planes) {
    void *pinned;
    size_t bytes = sizeof(double) * (size_t)rows * (size_t)count * (size_t)planes;
    TRY(gpu_stage(gpu, bytes, &pinned));
    for (int64_t j = 0; j < count; j++)
        for (int i = 0; i < rows; i++)
            scalar_set(pinned, planes, j * rows + i, a[j * ld + i]);
    return CUDA(cudaMemcpyAsync(to, pinned, bytes, cudaMemcpyHostToDevice, gpu->stream));
}

rfks_status gpu_fetch(gpu_backend *gpu, const void *from, size_t bytes, void **host) {
    TRY(gpu_stage(gpu, bytes, host));
    TRY(CUDA(cudaMemcpyAsync(*host, from, bytes, cudaMemcpyDeviceToHost, gpu->stream)));
    return gpu_wait(&gpu->base);
}
