#include "io/input.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/unpack.h"

void input_locate(const input *in) {
    if (!in->error)
        return;
    char line[32] = "";
    if (in->line > 0)
        snprintf(line, sizeof line, ":%lld", (long long)in->line);
    error_format(in->error, "%s%s%s%s: %s", in->name, in->member ? "/" : "",
                 in->member ? in->member : "", line, in->error->message);
}

static rfks_status archive_failure(input *in) {
    const char *reason =
        in->unpacker->complaint[0] ? in->unpacker->complaint : archive_error_string(in->archive);
    in->broken = true;
    in->line = 0;
    return INPUT_FAIL(in, "the file is damaged or truncated (%s)", reason ? reason : "no detail");
}

static la_ssize_t supply(struct archive *archive, void *context, const void **block) {
    (void)archive;
    return unpack_next(context, block);
}

static rfks_status check_expansion(input *in) {
    const unpacker *u = in->unpacker;
    in->broken = expands_too_far((double)MAX(in->expanded, u->produced), (double)u->consumed);
    return in->broken ? INPUT_FAIL(in,
                                   "the archive expands past the limit of %d MB plus %d times its "
                                   "size; if it is genuine, unpack it first",
                                   FREE_EXPANSION >> 20, MAX_RATIO)
                      : RFKS_OK;
}

rfks_status input_open(input *in, const char *path, rfks_error *error) {
    bool standard = !strcmp(path, "-");
    *in = (input){.name = standard ? "standard input" : path, .error = error};
    in->descriptor = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat info;
    if (in->descriptor < 0 || fstat(in->descriptor, &info) != 0)
        return INPUT_FAIL(in, "cannot open: %s", strerror(errno));
    if (S_ISDIR(info.st_mode))
        return INPUT_FAIL(in, "is a directory, not a file");
    TRY(ALLOCATE(in->buffer, INPUT_BUFFER + 8, error));
    if (!(in->archive = archive_read_new()))
        return FAIL(error, RFKS_ERROR_MEMORY, "out of memory in libarchive");
    TRY(ALLOCATE(in->unpacker, 1, error));
    archive_read_support_format_tar(in->archive);
    archive_read_support_format_zip_streamable(in->archive);
    archive_read_support_format_raw(in->archive);
    archive_read_support_format_empty(in->archive);
    if (!unpack_open(in->unpacker, in->descriptor) ||
        archive_read_open(in->archive, in->unpacker, NULL, supply, NULL) != ARCHIVE_OK)
        return archive_failure(in);
    return RFKS_OK;
}

void input_close(input *in) {
    archive_read_free(in->archive);
    if (in->unpacker)
        unpack_close(in->unpacker);
    free(in->unpacker);
    if (in->descriptor >= 0)
        close(in->descriptor);
    free(in->buffer);
}

static rfks_status pull(input *in, char *to, size_t room, size_t *got) {
    la_ssize_t count = archive_read_data(in->archive, to, room);
    if (count < 0)
        return archive_failure(in);
    *got = (size_t)count;
    in->exhausted = count == 0;
    in->expanded += count;
    return check_expansion(in);
}

rfks_status input_next_member(input *in, bool *found) {
    struct archive_entry *entry;
    for (size_t got; in->member && !in->exhausted;) /* what is skipped counts against the limit */
        TRY(pull(in, in->buffer, INPUT_BUFFER, &got));
    in->at = in->end = 0;
    in->line = in->utf16 = 0;
    in->exhausted = false;
    in->member = NULL;
    do {
        int code = archive_read_next_header(in->archive, &entry);
        if (code < ARCHIVE_WARN || code == ARCHIVE_RETRY)
            return archive_failure(in);
        *found = code != ARCHIVE_EOF;
        in->exhausted = in->ended = !*found;
    } while (*found && archive_entry_filetype(entry) != AE_IFREG);
    if (*found && archive_format(in->archive) != ARCHIVE_FORMAT_RAW)
        in->member = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "";
    return RFKS_OK;
}

rfks_status input_verify(input *in) {
    const void *block;
    for (bool more = in->member != NULL; more && !in->ended;)
        TRY(input_next_member(in, &more));
    for (int64_t count = unpack_is_compressed(in->unpacker); count > 0;) {
        if ((count = unpack_next(in->unpacker, &block)) < 0)
            return archive_failure(in);
        TRY(check_expansion(in));
    }
    return RFKS_OK;
}

bool input_is_plain_file(const input *in) {
    struct stat info;
    return !in->member && !unpack_is_compressed(in->unpacker) &&
           strcmp(in->name, "standard input") != 0 && fstat(in->descriptor, &info) == 0 &&
           S_ISREG(info.st_mode);
}

/* Numbers are ASCII but for the Unicode minus, so any other character can only be part of a
 * comment. */
static size_t narrow_utf16(const input *in, char *text, size_t bytes) {
    for (size_t i = 0; i < bytes / 2; i++) {
        char low = text[2 * i + (size_t)in->utf16 - 1], high = text[2 * i + 2 - (size_t)in->utf16];
        text[i] = (char)(high == '\x22' && low == '\x12' ? '-'
                         : high == 0 && low == '\xa0'    ? ' '
                         : high != 0 || low & 0x80       ? '?'
                                                         : low);
    }
    return bytes / 2;
}

rfks_status input_peek(input *in, size_t bytes) {
    while (in->end - in->at < bytes && !in->exhausted) {
        memmove(in->buffer, in->buffer + in->at, in->end - in->at);
        in->end -= in->at;
        in->at = 0;
        size_t got, more = 0;
        TRY(pull(in, in->buffer + in->end, INPUT_BUFFER - in->end, &got));
        if (in->utf16 && got % 2)
            TRY(pull(in, in->buffer + in->end + got, 1, &more));
        in->end += in->utf16 ? narrow_utf16(in, in->buffer + in->end, got + more) : got;
    }
    in->buffer[in->end] = 0;
    return RFKS_OK;
}

rfks_status input_read(input *in, void *to, size_t bytes) {
    for (char *out = to; bytes > 0;) {
        TRY(input_peek(in, 1));
        size_t part = MIN(bytes, in->end - in->at);
        if (part == 0)
            return INPUT_FAIL(in, "the file is truncated: it ends %zu bytes early", bytes);
        memcpy(out, in->buffer + in->at, part);
        in->at += part;
        out += part;
        bytes -= part;
    }
    return RFKS_OK;
}

rfks_status input_read_array(input *in, int64_t bytes, char **array) {
    int64_t capacity = 0;
    TRY(grow(array, &capacity, 1, 1, in->error));
    for (int64_t done = 0; done < bytes; done += INPUT_BUFFER) {
        int64_t part = MIN(bytes - done, INPUT_BUFFER);
        TRY(grow(array, &capacity, done + part, 1, in->error));
        TRY(input_read(in, *array + done, (size_t)part));
    }
    return RFKS_OK;
}

rfks_status input_read_rest(input *in, char **array, int64_t *bytes) {
    int64_t capacity = 0;
    for (*bytes = 0;;) {
        TRY(input_peek(in, 1));
        int64_t part = (int64_t)(in->end - in->at);
        TRY(grow(array, &capacity, *bytes + part + 1, 1, in->error));
        if (part == 0)
            return RFKS_OK;
        TRY(input_read(in, *array + *bytes, (size_t)part));
        *bytes += part;
    }
}

rfks_status input_begin_text(input *in) {
    TRY(input_peek(in, 4));
    char *text = in->buffer + in->at;
    if (in->end - in->at < 4)
        return RFKS_OK;
    if (!memcmp(text, "\xef\xbb\xbf", 3)) {
        in->at += 3;
        return RFKS_OK;
    }
    bool marked = !memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2);
    if (marked)
        in->utf16 = text[0] == '\xff' ? 1 : 2;
    else if (!text[0] != !text[1] && !text[0] == !text[2] && !text[1] == !text[3])
        in->utf16 = text[0] ? 1 : 2;
    else
        return RFKS_OK;
    size_t more = 0;
    if ((in->end - in->at) % 2)
        TRY(pull(in, in->buffer + in->end, 1, &more));
    in->end = in->at + narrow_utf16(in, text, in->end - in->at + more);
    in->at += marked;
    in->buffer[in->end] = 0;
    return RFKS_OK;
}

rfks_status input_line(input *in, char **line) {
    size_t length;
    for (;;) { /* see one byte past the ending, which may be the LF of a CRLF */
        length = strcspn(in->buffer + in->at, "\r\n");
        if (in->at + length + 1 < in->end || in->exhausted)
            break;
        if (in->end - in->at >= INPUT_BUFFER - 2)
            return in->line++, INPUT_FAIL(in, "the line is longer than %d bytes", INPUT_BUFFER);
        TRY(input_peek(in, in->end - in->at + 1));
    }
    *line = in->at < in->end ? in->buffer + in->at : NULL;
    if (!*line)
        return RFKS_OK;
    char *ending = *line + length;
    in->line++;
    if (!*ending && in->at + length < in->end)
        return INPUT_FAIL(in, "a NUL byte: this is neither text nor a known binary format");
    in->at += length + (*ending != 0) + (*ending == '\r' && ending[1] == '\n');
    *ending = 0;
    return RFKS_OK;
}
