/* The launches of the module for CUDA 12, against a runtime that only records them. */
#include <criterion/criterion.h>
#include <elf.h>
#include <stdio.h>
#include <string.h>

#include "cuda/kernels.h"
#include "nvrtc/images.h"

static int capability[2], loads, failures_left;
static const char *image, *launched;
static int64_t first_argument;

cudaError_t cudaGetDevice(int *device) {
    *device = 0;
    return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device) {
    *value = capability[attr == cudaDevAttrComputeCapabilityMinor] + device;
    return cudaSuccess;
}

cudaError_t cudaLibraryLoadData(cudaLibrary_t *library, const void *code,
                                enum cudaJitOption *jitOptions, void **jitOptionsValues,
                                unsigned numJitOptions, enum cudaLibraryOption *libraryOptions,
                                void **libraryOptionValues, unsigned numLibraryOptions) {
    cr_assert(!jitOptions && !jitOptionsValues && !numJitOptions && !libraryOptions &&
              !libraryOptionValues && !numLibraryOptions);
    loads++;
    *library = (cudaLibrary_t)(image = code);
    return failures_left-- > 0 ? cudaErrorMemoryAllocation : cudaSuccess;
}

static bool is_machine_code(const char *code) {
    return !memcmp(code, ELFMAG, SELFMAG);
}

/* A kernel of a cubin has a section of its own, and one of PTX an entry. */
static bool holds(const char *code, const char *name) {
    char entry[1000];
    snprintf(entry, sizeof entry, ".entry %s(", name);
    if (!is_machine_code(code))
        return strstr(code, entry);
    const Elf64_Ehdr *head = (const Elf64_Ehdr *)code;
    const Elf64_Shdr *sections = (const Elf64_Shdr *)(code + head->e_shoff);
    for (int s = 0; s < head->e_shnum; s++) {
        const char *title = code + sections[head->e_shstrndx].sh_offset + sections[s].sh_name;
        if (!strncmp(title, ".text.", 6) && !strcmp(title + 6, name))
            return true;
    }
    return false;
}

cudaError_t cudaLibraryGetKernel(cudaKernel_t *pKernel, cudaLibrary_t library, const char *name) {
    *pKernel = (cudaKernel_t)name;
    return holds((const char *)library, name) ? cudaSuccess : cudaErrorSymbolNotFound;
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                             size_t sharedMem, cudaStream_t stream) {
    cr_assert(gridDim.x > 0 && blockDim.x > 0 && !sharedMem && !stream);
    launched = func;
    memcpy(&first_argument, args[0], sizeof first_argument);
    return cudaSuccess;
}

static cudaError_t record(launch_queue *queue, const kernel_call *call) {
    cr_assert(queue && call->count == 2 && call->sizes[1] == sizeof(int));
    launched = call->code;
    return cudaSuccess;
}

static void use_image(int number) {
    bool ptx = number == kernel_image_count - 1;
    capability[0] = ptx ? 99 : kernel_images[number].major;
    capability[1] = kernel_images[number].minor + 5;
}

Test(nvrtc, every_image_holds_every_kernel_and_is_loaded_once) {
    cr_assert(named_kernel_count > 30 && kernel_image_count > 1);
    for (int i = 0; i < kernel_image_count; i++) {
        use_image(i);
        for (int k = 0; k < named_kernel_count; k++) {
            void *code;
            cr_assert_eq(find_device_code(named_kernels[k].address, &code), cudaSuccess);
            cr_assert_eq(code, named_kernels[k].name);
        }
        cr_assert(loads == i + 1 && image == kernel_images[i].code);
        cr_assert_eq(is_machine_code(image), i < kernel_image_count - 1);
    }
}

Test(nvrtc, a_launch_names_its_own_kernel) {
    launch_queue graph = {.record = record};
    const vector_view none = {0};
    use_image(0);
    cr_assert_eq(kernel_fill(NULL, 77, NULL, 0, 1, 2), cudaSuccess);
    cr_assert(strstr(launched, "4fill") && first_argument == 77);
    cr_assert_eq(kernel_store(NULL, 5, none, true, none), cudaSuccess);
    cr_assert(strstr(launched, "7convertIfdE")); /* <float, double> */
    cr_assert_eq(kernel_advance(&graph, NULL, 1), cudaSuccess);
    cr_assert(strstr(launched, "7advance"));
    const char *names[CHECK_RAISE + 1];
    for (int pass = 0; pass <= CHECK_RAISE; pass++) {
        cr_assert_eq(kernel_check(NULL, pass, 9, &(check_operands){0}, NULL), cudaSuccess);
        names[pass] = launched;
    }
    cr_assert(strstr(names[CHECK_PEAK], "find_peak") && strstr(names[CHECK_RAISE], "raise_entry"));
}

Test(nvrtc, a_failed_load_is_reported_and_tried_again) {
    use_image(0);
    failures_left = 1;
    cr_assert_eq(kernel_fill(NULL, 1, NULL, 0, 1, 2), cudaErrorMemoryAllocation);
    cr_assert_null(launched);
    cr_assert_eq(kernel_fill(NULL, 1, NULL, 0, 1, 2), cudaSuccess);
}
