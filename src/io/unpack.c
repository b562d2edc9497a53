#include "io/unpack.h"

#include <archive.h>
#include <errno.h>
#include <unistd.h>

/* The first cause is the one that is kept. */
static int64_t complain(unpacker *u, const char *cause, const char *detail) {
    if (!u->complaint[0])
        snprintf(u->complaint, sizeof u->complaint, "%s%s", cause, detail ? detail : "no detail");
    return -1;
}

/* Tries to have `bytes` unread ones, which a pipe may deliver singly. */
static bool refill(unpacker *u, unsigned bytes) {
    z_stream *z = &u->stream;
    if (z->avail_in >= bytes)
        return true;
    z->next_in = memmove(u->raw, z->next_in, z->avail_in);
    for (ssize_t got = 1; z->avail_in < bytes && got != 0;) {
        got = read(u->descriptor, u->raw + z->avail_in, UNPACK_BLOCK - z->avail_in);
        if (got < 0 && errno != EINTR)
            return complain(u, "", strerror(errno)) == 0;
        z->avail_in += (unsigned)MAX(got, 0);
        u->consumed += MAX(got, 0);
    }
    return true;
}

static bool at_gzip_member(const unpacker *u) {
    return u->stream.avail_in >= 2 && !memcmp(u->stream.next_in, "\x1f\x8b", 2);
}

/* Members may follow each other. Only a tape's padding may follow the last. */
static la_ssize_t inflate_block(unpacker *u) {
    z_stream *z = &u->stream;
    z->next_out = u->inflated;
    z->avail_out = UNPACK_BLOCK;
    while (z->avail_out == UNPACK_BLOCK) {
        if (!refill(u, u->in_member ? 1 : 2))
            return -1;
        if (z->avail_in == 0)
            return u->in_member ? complain(u, "gzip: ", "the stream ends early") : 0;
        if (!u->in_member && !at_gzip_member(u)) {
            z->avail_in--;
            if (*z->next_in++ != 0)
                return complain(u, "gzip: ", "something else follows the stream");
            continue;
        }
        int code = inflate(z, Z_NO_FLUSH);
        if (code != Z_OK && code != Z_STREAM_END)
            return complain(
                u, "gzip: ", z->msg && strstr(z->msg, "check") ? "its CRC does not match" : z->msg);
        if (!(u->in_member = code == Z_OK))
            inflateReset(z);
    }
    return UNPACK_BLOCK - z->avail_out;
}

static la_ssize_t supply(struct archive *filters, void *context, const void **block) {
    unpacker *u = context;
    (void)filters;
    *block = u->inflated;
    if (u->gzip)
        return inflate_block(u);
    if (!refill(u, 1))
        return -1;
    la_ssize_t count = u->stream.avail_in;
    *block = u->stream.next_in;
    u->stream.avail_in = 0;
    return count;
}

bool unpack_open(unpacker *u, int descriptor) {
    struct archive_entry *entry;
    u->descriptor = descriptor;
    u->stream.next_in = u->raw;
    if (!refill(u, 2))
        return false;
    u->gzip = at_gzip_member(u);
    if (inflateInit2(&u->stream, MAX_WBITS + 16) != Z_OK || !(u->filters = archive_read_new()))
        return complain(u, "", "out of memory") == 0;
    archive_read_support_filter_gzip(u->filters); /* within another, whose checksum covers it */
    archive_read_support_filter_bzip2(u->filters);
    archive_read_support_filter_xz(u->filters);
    archive_read_support_format_raw(u->filters);
    archive_read_support_format_empty(u->filters);
    if (archive_read_open(u->filters, u, NULL, supply, NULL) != ARCHIVE_OK ||
        archive_read_next_header(u->filters, &entry) < ARCHIVE_OK)
        return complain(u, "", archive_error_string(u->filters)) == 0;
    return true;
}

void unpack_close(unpacker *u) {
    archive_read_free(u->filters);
    inflateEnd(&u->stream);
}

int64_t unpack_next(unpacker *u, const void **block) {
    bool empty = archive_format(u->filters) == ARCHIVE_FORMAT_EMPTY;
    int64_t count = empty ? 0 : archive_read_data(u->filters, u->block, UNPACK_BLOCK);
    *block = u->block;
    u->produced += MAX(count, 0);
    return count < 0 || u->complaint[0] ? complain(u, "", archive_error_string(u->filters)) : count;
}

bool unpack_is_compressed(const unpacker *u) {
    return u->gzip || archive_filter_count(u->filters) > 1;
}
