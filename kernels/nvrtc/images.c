#include "nvrtc/images.h"

#include "base/lock.h"

/* A library belongs to no device or context, so each is loaded once, and stays as nvcc's do. */
static cudaLibrary_t libraries[MOST_IMAGES];
static cudaKernel_t kernels[MOST_IMAGES][MOST_KERNELS];

FORK_SAFE_LOCK()

static cudaError_t choose_image(int *image) {
    int device, major, minor;
    cudaError_t code = cudaGetDevice(&device);
    if (code == cudaSuccess)
        code = cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, device);
    if (code == cudaSuccess)
        code = cudaDeviceGetAttribute(&minor, cudaDevAttrComputeCapabilityMinor, device);
    *image = kernel_image_count - 1;
    for (int i = 0; code == cudaSuccess && i < kernel_image_count - 1; i++)
        if (kernel_images[i].major == major && kernel_images[i].minor <= minor)
            *image = i;
    return code;
}

static cudaError_t load(int image, int number) {
    cudaError_t code = cudaSuccess;
    cudaLibrary_t library = libraries[image];
    cudaKernel_t kernel;
    if (!library)
        code = cudaLibraryLoadData(&library, kernel_images[image].code, 0, 0, 0, 0, 0, 0);
    if (code != cudaSuccess)
        return code;
    libraries[image] = library;
    code = cudaLibraryGetKernel(&kernel, library, named_kernels[number].name);
    if (code == cudaSuccess)
        kernels[image][number] = kernel;
    return code;
}

cudaError_t find_device_code(void *kernel, void **code) {
    int image, number = 0;
    while (number < named_kernel_count && named_kernels[number].address != kernel)
        number++;
    cudaError_t status =
        number < named_kernel_count ? choose_image(&image) : cudaErrorInvalidDeviceFunction;
    if (status != cudaSuccess)
        return status;
    take_lock();
    status = kernels[image][number] ? cudaSuccess : load(image, number);
    *code = kernels[image][number];
    release_lock();
    return status;
}
