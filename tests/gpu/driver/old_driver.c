/* Takes the place of libcuda.so.1: a driver for CUDA 11.8 that has a GPU. */
#include "rfks/rfks.h"

RFKS_API int cuInit(unsigned flags);
RFKS_API int cuDriverGetVersion(int *version);

int cuInit(unsigned flags) {
    return flags != 0;
}

int cuDriverGetVersion(int *version) {
    *version = 11080;
    return 0;
}
