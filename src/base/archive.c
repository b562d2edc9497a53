/* The records are those of PKWARE's APPNOTE, sections 4.3 and 4.5.3. */
#include "base/archive.h"

#include <zlib.h>

enum { LOCAL_BYTES = 30, LOCAL_CRC = 14, LOCAL_NAME_LENGTH = 26, LOCAL_EXTRA = 20 };
enum { NUMPY_BYTES = 128, NUMPY_PREFIX = 10, ZIP64_VERSION = 45 };
enum { FIRST_DAY = 0x21 }; /* 1 January 1980: the same contents give the same bytes */
static const char *const TYPES[] = {"<i8", "<f8", "<c16"};
static const char SUFFIX[] = ".npy";
#define NUMPY_FIELDS "{'descr': '%s', 'fortran_order': True, 'shape': (%lld, %lld), }"

typedef struct {
    size_t length;
    unsigned char bytes[128 * (MOST_MEMBERS + 1)];
} record;

/* Little-endian; a negative number sets every bit, which says that it is among the 64-bit ones. */
static void put(record *r, int bytes, int64_t number) {
    for (int j = 0; j < bytes; j++)
        r->bytes[r->length++] = (unsigned char)((uint64_t)number >> 8 * j);
}

static void put_text(record *r, const char *text) {
    memcpy(r->bytes + r->length, text, strlen(text));
    r->length += strlen(text);
}

static int64_t stored_bytes(const member *m) {
    return NUMPY_BYTES + member_column_bytes(m) * m->columns;
}

static int64_t data_offset(const member *m) {
    return m->offset + LOCAL_BYTES + (int64_t)(strlen(m->name) + strlen(SUFFIX)) + LOCAL_EXTRA +
           NUMPY_BYTES;
}

/* The record before a member, or the one in the directory. */
static void put_entry(record *r, const member *m, bool central) {
    put_text(r, central ? "PK\1\2" : "PK\3\4");
    put(r, central ? 2 : 0, ZIP64_VERSION);
    put(r, 2, ZIP64_VERSION);
    put(r, 6, 0); /* flags, method, time */
    put(r, 2, FIRST_DAY);
    put(r, 4, m->crc);
    put(r, 8, -1); /* the two sizes */
    put(r, 2, (int64_t)(strlen(m->name) + strlen(SUFFIX)));
    put(r, 2, LOCAL_EXTRA + (central ? 8 : 0));
    put(r, central ? 6 : 0, 0); /* comment, disk, internal attributes */
    put(r, central ? 4 : 0, 0);
    put(r, central ? 4 : 0, -1); /* the offset */
    put_text(r, m->name);
    put_text(r, SUFFIX);
    put(r, 2, 1); /* the 64-bit fields follow */
    put(r, 2, central ? 24 : 16);
    put(r, 8, stored_bytes(m));
    put(r, 8, stored_bytes(m));
    put(r, central ? 8 : 0, m->offset);
}

static void put_head(record *r, const member *m) {
    char fields[NUMPY_BYTES], padded[2 * NUMPY_BYTES];
    put_entry(r, m, false);
    put_text(r, "\x93NUMPY");
    put(r, 2, 1);
    put(r, 2, NUMPY_BYTES - NUMPY_PREFIX);
    snprintf(fields, sizeof fields, NUMPY_FIELDS, TYPES[m->type], (long long)m->rows,
             (long long)m->columns);
    snprintf(padded, sizeof padded, "%-*s\n", NUMPY_BYTES - NUMPY_PREFIX - 1, fields);
    put_text(r, padded);
}

static void put_directory(record *r, const archive *a, int64_t offset) {
    for (const member *m = a->members; m < a->members + a->count; m++)
        put_entry(r, m, true);
    int64_t size = (int64_t)r->length;
    put_text(r, "PK\6\6");
    put(r, 8, 44); /* the bytes that follow in this record */
    put(r, 2, ZIP64_VERSION);
    put(r, 2, ZIP64_VERSION);
    put(r, 8, 0); /* disks */
    put(r, 8, a->count);
    put(r, 8, a->count);
    put(r, 8, size);
    put(r, 8, offset);
    put_text(r, "PK\6\7");
    put(r, 4, 0);
    put(r, 8, offset + size);
    put(r, 4, 1);
    put_text(r, "PK\5\6");
    put(r, 4, 0);
    put(r, 2, a->count);
    put(r, 2, a->count);
    put(r, 8, -1); /* the directory's size and offset */
    put(r, 2, 0);
}

static uint32_t head_crc(const record *head) {
    return (uint32_t)crc32_z(0, head->bytes + head->length - NUMPY_BYTES, NUMPY_BYTES);
}

void archive_add(archive *a, const char *name, number_type type, int64_t rows, int64_t columns) {
    member *m = &a->members[a->count++];
    record head = {0};
    *m = (member){"", type, rows, columns, .offset = ftello(a->file)};
    snprintf(m->name, sizeof m->name, "%s", name);
    put_head(&head, m);
    m->crc = head_crc(&head);
    fwrite(head.bytes, 1, head.length, a->file);
}

void archive_write(archive *a, const void *numbers, size_t bytes) {
    member *m = &a->members[a->count - 1];
    if (bytes == 0 || ferror(a->file))
        return;
    m->crc = (uint32_t)crc32_z(m->crc, numbers, bytes);
    fwrite(numbers, 1, bytes, a->file);
}

void archive_finish(archive *a) {
    record r = {0};
    put_directory(&r, a, ftello(a->file));
    fwrite(r.bytes, 1, r.length, a->file);
    for (const member *m = a->members; m < a->members + a->count && !ferror(a->file); m++) {
        r.length = 0;
        put(&r, 4, m->crc);
        if (fseeko(a->file, m->offset + LOCAL_CRC, SEEK_SET) == 0)
            fwrite(r.bytes, 1, r.length, a->file);
    }
}

/* ---- Reading ---- */

static bool read_at(FILE *file, int64_t offset, void *bytes, size_t count) {
    return fseeko(file, offset, SEEK_SET) == 0 && fread(bytes, 1, count, file) == count;
}

static bool file_has(FILE *file, int64_t offset, const record *expected) {
    record found;
    return read_at(file, offset, found.bytes, expected->length) &&
           !memcmp(found.bytes, expected->bytes, expected->length);
}

/* Reads what the head at m->offset says. It is believed only once it has been written anew. */
static bool guess_member(FILE *file, member *m, record *head) {
    unsigned char local[LOCAL_BYTES];
    char fields[NUMPY_BYTES + 1] = "", *end;
    if (!read_at(file, m->offset, local, sizeof local))
        return false;
    size_t length = local[LOCAL_NAME_LENGTH] - strlen(SUFFIX);
    if (length >= sizeof m->name || !read_at(file, m->offset + LOCAL_BYTES, m->name, length) ||
        !read_at(file, data_offset(m) - NUMPY_BYTES, fields, NUMPY_BYTES))
        return false;
    for (int j = 0; j < 4; j++)
        m->crc |= (uint32_t)local[LOCAL_CRC + j] << 8 * j;
    for (int type = 0; type < COUNT(TYPES); type++)
        m->type = strstr(fields + NUMPY_PREFIX, TYPES[type]) ? (number_type)type : m->type;
    const char *shape = strchr(fields + NUMPY_PREFIX, '(');
    if (!shape)
        return false;
    m->rows = strtoll(shape + 1, &end, 10);
    m->columns = strtoll(end + (*end == ','), NULL, 10);
    if (m->rows < 0 || m->columns < 0 || (1 + (double)m->rows) * (1 + (double)m->columns) > 0x1p55)
        return false;
    put_head(head, m);
    return file_has(file, m->offset, head);
}

const char *archive_scan(archive *a) {
    unsigned char piece[1 << 15];
    int64_t offset = 0;
    for (; a->count < MOST_MEMBERS; a->count++) {
        member *m = &a->members[a->count];
        record head = {0};
        *m = (member){.offset = offset};
        if (!guess_member(a->file, m, &head))
            break;
        uint32_t crc = head_crc(&head);
        for (size_t left = (size_t)stored_bytes(m) - NUMPY_BYTES, count; left > 0; left -= count) {
            if ((count = fread(piece, 1, MIN(left, sizeof piece), a->file)) == 0)
                return "is damaged: it is cut short";
            crc = (uint32_t)crc32_z(crc, piece, count);
        }
        if (crc != m->crc)
            return "is damaged: a checksum is wrong";
        offset = data_offset(m) - NUMPY_BYTES + stored_bytes(m);
    }
    record directory = {0};
    put_directory(&directory, a, offset);
    return a->count == 0 ? "is damaged, or was not written by rfks"
           : file_has(a->file, offset, &directory) && fgetc(a->file) == EOF
               ? NULL
               : "is damaged: it is cut short, or its list of contents is wrong";
}

const member *archive_find(const archive *a, const char *name) {
    for (const member *m = a->members; m < a->members + a->count; m++)
        if (!strcmp(m->name, name))
            return m;
    return NULL;
}

bool archive_read(const archive *a, const member *m, int64_t column, int64_t count, void *numbers) {
    return column + count <= m->columns &&
           read_at(a->file, data_offset(m) + column * member_column_bytes(m), numbers,
                   (size_t)(count * member_column_bytes(m)));
}
