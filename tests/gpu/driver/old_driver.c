/* Takes the place of libcuda.so.1: a driver that has a GPU, and whose version is 11.8 unless
 * OLD_DRIVER_VERSION gives another. The GPU has the compute capability OLD_DRIVER_GPU, or 86. */
#include <cuda.h>
#include <stdlib.h>

CUresult cuInit(unsigned Flags) {
    return Flags != 0;
}

CUresult cuDriverGetVersion(int *driverVersion) {
    const char *given = getenv("OLD_DRIVER_VERSION");
    *driverVersion = given ? (int)strtol(given, NULL, 10) : 11080;
    return 0;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    *device = ordinal;
    return ordinal != 0;
}

CUresult cuDeviceGetAttribute(int *pi, CUdevice_attribute attrib, CUdevice dev) {
    const char *given = getenv("OLD_DRIVER_GPU");
    int capability = given ? (int)strtol(given, NULL, 10) : 86;
    *pi =
        attrib == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR ? capability / 10 : capability % 10;
    return dev || (attrib != CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR &&
                   attrib != CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR);
}
