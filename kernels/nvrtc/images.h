/* The kernels without nvcc, which is how the module for CUDA 12 is built from NVIDIA's Python
 * packages. tools/nvrtc.py compiles them with NVRTC, and writes the two tables below. A host
 * compiler builds the launches, and the address of its idle copy of a kernel stands for that
 * kernel. */
#ifndef RFKS_NVRTC_IMAGES_H
#define RFKS_NVRTC_IMAGES_H

#include <cuda_runtime_api.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    void *address;
    const char *name; /* within each image */
} named_kernel;

/* Machine code serves its own major version, from its minor one on. The last image is PTX, which
 * the driver compiles for any other GPU. */
typedef struct {
    int major, minor;
    const void *code;
} kernel_image;

enum { MOST_IMAGES = 16, MOST_KERNELS = 128 };

extern const named_kernel named_kernels[];
extern const kernel_image kernel_images[];
extern const int named_kernel_count, kernel_image_count;

/* What the runtime is to launch for this kernel, on the current device. */
cudaError_t find_device_code(void *kernel, void **code);

#ifdef __cplusplus
}
#endif

#endif
