/* What we use of the binary interface of cuDSS 1. It is no part of the CUDA toolkit, and is opened
 * at run time, so with this every build can use it. tests/standin/cudss.c holds these numbers
 * against NVIDIA's header. */
#ifndef RFKS_FACTOR_CUDA_CUDSS_ABI_H
#define RFKS_FACTOR_CUDA_CUDSS_ABI_H

#include <cuda_runtime_api.h>
#include <library_types.h>
#include <stdint.h>

#define DSS_MAJOR 1

enum {
    DSS_SUCCESS = 0,
    DSS_ALLOC_FAILED = 2,
    /* Settings, and a value for the first: */
    DSS_MATCHING = 3,
    DSS_HYBRID_MEMORY = 11,
    DSS_HYBRID_LIMIT = 12,
    DSS_HOST_THREADS = 14,
    DSS_DETERMINISTIC = 24,
    DSS_LARGEST_PRODUCT = 5,
    /* Queries: */
    DSS_INFO = 0,
    DSS_FACTOR_ENTRIES = 1,
    DSS_MEMORY_ESTIMATES = 13,
    /* Phases: */
    DSS_ANALYSE = 3,
    DSS_FACTORIZE = 4,
    DSS_SOLVE = 1008,
    /* A matrix is general, given in full, numbered from 0, and stored by columns if it is dense: */
    DSS_GENERAL = 0,
    DSS_FULL = 0,
    DSS_FROM_ZERO = 0,
    DSS_BY_COLUMNS = 0
};

/* The estimates are 16 numbers of bytes. These are the device's peak; and, in hybrid mode, its
 * least and the host's most. */
enum {
    DSS_ESTIMATES = 16,
    DSS_PEAK_BYTES = 1,
    DSS_LEAST_HYBRID_BYTES = 4,
    DSS_HYBRID_HOST_BYTES = 5
};

/* Each is named as in cuDSS, less the prefix. Its objects are opaque pointers. */
typedef struct {
    int (*GetProperty)(libraryPropertyType, int *value);
    int (*Create)(void **handle);
    int (*Destroy)(void *handle);
    int (*SetStream)(void *handle, cudaStream_t);
    int (*SetThreadingLayer)(void *handle, const char *file);
    int (*ConfigCreate)(void **config);
    int (*ConfigSet)(void *config, int setting, const void *value, size_t bytes);
    int (*ConfigDestroy)(void *config);
    int (*DataCreate)(void *handle, void **data);
    int (*DataGet)(void *handle, void *data, int query, void *value, size_t bytes, size_t *written);
    int (*DataDestroy)(void *handle, void *data);
    int (*MatrixCreateCsr)(void **matrix, int64_t rows, int64_t columns, int64_t entries,
                           const void *starts, const void *ends, const void *indices,
                           const void *values, cudaDataType_t offset, cudaDataType_t index,
                           cudaDataType_t value, int kind, int view, int base);
    int (*MatrixCreateDn)(void **matrix, int64_t rows, int64_t columns, int64_t ld,
                          const void *values, cudaDataType_t value, int layout);
    int (*MatrixDestroy)(void *matrix);
    int (*Execute)(void *handle, int phase, void *config, void *data, void *matrix, void *x,
                   void *b);
} cudss_functions;

#endif
