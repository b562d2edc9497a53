/* Input as bytes and as lines. Compression, archives and text encodings end here. */
#ifndef RFKS_INPUT_H
#define RFKS_INPUT_H

#include "base/base.h"

typedef struct {
    const char *name; /* for messages */
    rfks_error *error;
    int descriptor;
    struct unpacker *unpacker;
    struct archive *archive;
    bool ended, broken; /* the archive is at its end; or is damaged, as the error says */
    const char *member; /* the name within a tar or zip archive, or NULL */
    int64_t expanded;

    char *buffer; /* the unread bytes are [at, end) */
    size_t at, end;
    bool exhausted;
    int utf16; /* 0, or 1 + the offset of the low byte in each pair */
    int64_t line;
} input;

/* Opens a path, or standard input for "-". Call input_close even if this fails. */
rfks_status input_open(input *in, const char *path, rfks_error *error);
void input_close(input *in);

/* Moves to the next file in an archive; a plain file is an archive of one. */
rfks_status input_next_member(input *in, bool *found);
/* Reads on to the end, where the checksums are. */
rfks_status input_verify(input *in);
bool input_is_plain_file(const input *in);

/* Tries to have `bytes` unread bytes in the buffer, at most INPUT_BUFFER. */
enum { INPUT_BUFFER = 1 << 20 };
rfks_status input_peek(input *in, size_t bytes);
rfks_status input_read(input *in, void *to, size_t bytes);

/* Reads a long array. Memory grows with what arrives, not with what a header claimed. */
rfks_status input_read_array(input *in, int64_t bytes, char **array);

rfks_status input_read_rest(input *in, char **array, int64_t *bytes);

/* Consumes a byte-order mark, and decodes UTF-16 from here on. */
rfks_status input_begin_text(input *in);

/* The next line without its ending, valid until the next call; NULL at the end. */
rfks_status input_line(input *in, char **line);

/* "name:line: message", as an input error. */
#define INPUT_FAIL(in, ...)                                                                        \
    (error_format((in)->error, __VA_ARGS__), input_locate(in), RFKS_ERROR_INPUT)
void input_locate(const input *in);

static inline bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\f' || c == '\x1a';
}

static inline const char *skip_blanks(const char *text) {
    while (is_blank(*text) || (text[0] == '\xc2' && text[1] == '\xa0')) /* or a no-break space */
        text += is_blank(*text) ? 1 : 2;
    return text;
}

#endif
