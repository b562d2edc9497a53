/* The bytes of a file with its compression undone, and every checksum of that verified. */
#ifndef RFKS_UNPACK_H
#define RFKS_UNPACK_H

#include <zlib.h>

#include "base/base.h"

/* Compressed matrices shrink by 3 to 50 times; what expands beyond this is a bomb. */
enum { FREE_EXPANSION = 32 << 20, MAX_RATIO = 200, UNPACK_BLOCK = 1 << 16 };

static inline bool expands_too_far(double expanded, double packed) {
    return expanded > FREE_EXPANSION + MAX_RATIO * packed;
}

/* libarchive undoes bzip2 and xz. It does not check gzip's CRC, so zlib undoes that first. */
typedef struct unpacker {
    int descriptor;
    int64_t consumed, produced; /* bytes from the file, and for the caller */
    bool gzip, in_member;
    z_stream stream;
    struct archive *filters;
    char complaint[160]; /* the cause of a failure */
    unsigned char raw[UNPACK_BLOCK], inflated[UNPACK_BLOCK], block[UNPACK_BLOCK];
} unpacker;

/* Call unpack_close even if this fails. */
bool unpack_open(unpacker *u, int descriptor);
void unpack_close(unpacker *u);

/* How many bytes there are at *block: 0 at the end, once all is verified, and -1 after a failure.
 */
int64_t unpack_next(unpacker *u, const void **block);

bool unpack_is_compressed(const unpacker *u);

#endif
