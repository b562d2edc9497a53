/* NumPy's .npz, for arrays of eight-byte numbers that are written and read in pieces.
 *
 * It is a zip archive without compression, and always with the 64-bit fields. The reader takes only
 * what this writer makes, to the byte, and so notices any damage. */
#ifndef RFKS_BASE_ARCHIVE_H
#define RFKS_BASE_ARCHIVE_H

#include "base/base.h"

enum { MOST_MEMBERS = 32 };
typedef enum { WHOLE_NUMBERS, REAL_NUMBERS, COMPLEX_NUMBERS } number_type;

/* An array of rows x columns, column by column. */
typedef struct {
    char name[32];
    number_type type;
    int64_t rows, columns;
    int64_t offset; /* of its entry in the file */
    uint32_t crc;
} member;

/* Set `file`, which stays the caller's, and leave the rest zero. */
typedef struct {
    FILE *file;
    int count;
    member members[MOST_MEMBERS];
} archive;

/* A failure to write is left in the file's error indicator. */
void archive_add(archive *a, const char *name, number_type type, int64_t rows, int64_t columns);
void archive_write(archive *a, const void *numbers, size_t bytes); /* of the latest member */
void archive_finish(archive *a);

/* Lists the members and checks every byte. Returns what is wrong, or NULL. */
const char *archive_scan(archive *a);
const member *archive_find(const archive *a, const char *name); /* or NULL */
bool archive_read(const archive *a, const member *m, int64_t column, int64_t count, void *numbers);

static inline int64_t member_column_bytes(const member *m) {
    return m->rows * (m->type == COMPLEX_NUMBERS ? 16 : 8);
}

#endif
