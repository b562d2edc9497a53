/* For small functions that both the host and a GPU call. */
#ifndef RFKS_INLINE_H
#define RFKS_INLINE_H

#ifdef __CUDACC__
#define RFKS_INLINE static inline __host__ __device__
#else
#define RFKS_INLINE static inline
#endif

#endif
