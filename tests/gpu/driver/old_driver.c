/* Takes the place of libcuda.so.1: a driver that has a GPU, and whose version is 11.8 unless
 * OLD_DRIVER_VERSION gives another. */
#include <stdlib.h>

#include "rfks/rfks.h"

RFKS_API int cuInit(unsigned flags);
RFKS_API int cuDriverGetVersion(int *version);

int cuInit(unsigned flags) {
    return flags != 0;
}

int cuDriverGetVersion(int *version) {
    const char *given = getenv("OLD_DRIVER_VERSION");
    *version = given ? (int)strtol(given, NULL, 10) : 11080;
    return 0;
}
