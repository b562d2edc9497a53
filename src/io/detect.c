/* Finds out what a file is, and which member of an archive is meant. */
#include <strings.h>

#include "io/petsc_scalars.h"

static bool is_petsc(const char *start, size_t length) {
    for (int width = 4; width <= 8 && length >= 16; width *= 2)
        if (load_bytes(start, width, true) / 32 == 1211216 / 32)
            return true;
    return false;
}

/* Version 4 has no signature, but begins with a small type code, and a flag that is 0 or 1. */
static bool is_matlab4(const char *start, size_t length) {
    for (int big = 0; big <= 1 && length >= 21; big++)
        if (load_bytes(start, 4, big) / 100 == (big ? 10 : 0) &&
            load_bytes(start + 12, 4, big) <= 1 && load_bytes(start + 16, 4, big) - 2 < 64)
            return true;
    return false;
}

static bool is_matlab(const char *start, size_t length) {
    return length >= 128 && (!memcmp(start + 126, "IM", 2) || !memcmp(start + 126, "MI", 2)) &&
           (start[124] == 0 || start[125] == 0);
}

static bool has_banner(const char *text) {
    for (text += strspn(text, " \t\r\n"); *text == '%' || *text == '#';
         text += strspn(text, " \t\r\n")) {
        if (!strncasecmp(text + strspn(text, "% \t"), "matrixmarket", 12))
            return true;
        text += strcspn(text, "\r\n");
    }
    return !strncasecmp(text, "matrixmarket", 12);
}

/* Whether one of the first lines begins with the first words, and the next with the second. */
static bool has_lines(const char *text, const char *first, const char *second) {
    enum { LINES = 8 };
    for (int line = 0; line < LINES && *text; line++) {
        bool found = starts_with(text, first);
        text += strcspn(text, "\r\n");
        text += strspn(text, "\r\n");
        if (found && starts_with(text, second))
            return true;
    }
    return false;
}

static rfks_status read_text(input *in, entry_list *list) {
    const char *start = in->buffer + in->at;
    if (has_lines(start, "# name:", "# type:"))
        return read_octave(in, list);
    if (has_lines(start, "Mat Object:", "") || has_lines(start, "%Mat Object:", ""))
        return read_petsc_text(in, list);
    if (list->variable && !in->member)
        return INPUT_FAIL(in, "this format has no variables, so '%s' names nothing",
                          list->variable);
    bool freefem =
        starts_with(start, "# Sparse Matrix (Morse)") || starts_with(start, "#  HashMatrix");
    return freefem                    ? read_freefem(in, list)
           : has_banner(start)        ? read_matrix_market(in, list)
           : is_harwell_boeing(start) ? read_harwell_boeing(in, list)
                                      : read_table(in, list);
}

static rfks_status read_member(input *in, entry_list *list) {
    TRY(input_peek(in, 4096));
    const char *start = in->buffer + in->at;
    size_t length = in->end - in->at;
    if (length >= 6 && !memcmp(start, "\x93NUMPY", 6))
        return read_npy(in, list);
    if (is_petsc(start, length))
        return read_petsc(in, list);
    if (is_matlab(start, length))
        return read_matlab(in, list);
    if (is_matlab4(start, length))
        return read_matlab4(in, list);
    if (starts_with(start, "Octave-1-"))
        return INPUT_FAIL(in, "Octave's binary format is not supported; save with -text or -v7");
    TRY(input_begin_text(in));
    return read_text(in, list);
}

static const char *base_name(const char *path) {
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

/* SuiteSparse keeps the matrix in NAME/NAME.mtx or NAME/NAME.rb, beside right-hand sides. */
static bool is_principal(const char *member, const char *variable) {
    const char *base = base_name(member), *dot = strrchr(base, '.');
    size_t stem = dot ? (size_t)(dot - base) : strlen(base);
    if (variable)
        return !strcmp(member, variable) || !strcmp(base, variable) ||
               (strlen(variable) == stem && !strncmp(base, variable, stem));
    return dot && (!strcmp(dot, ".mtx") || !strcmp(dot, ".rb")) && (size_t)(base - member) > stem &&
           !strncmp(base - stem - 1, base, stem);
}

/* A stream cannot be read twice, so the first member is read in case it proves the only one. */
static rfks_status read_archive(input *in, entry_list *list) {
    const char *variable = list->variable;
    char names[256] = "";
    rfks_status first = RFKS_OK;
    int members = 0;
    list->variable = NULL;
    for (bool more = true; more;) {
        if (is_principal(in->member, variable)) {
            entries_free(list);
            return read_member(in, list);
        }
        if (base_name(in->member)[0] != '.') {
            snprintf(names + strlen(names), sizeof names - strlen(names), " %s", in->member);
            if (members++ == 0 && !variable)
                first = read_member(in, list);
        }
        TRY(input_next_member(in, &more));
    }
    return members == 1 && !variable
               ? first
               : INPUT_FAIL(in, "choose one file of the archive with --variable; there are:%s",
                            names);
}

rfks_status read_entries(const char *path, entry_list *list, rfks_error *error) {
    rfks_status status;
    input in;
    bool found;
    if (list->reading && !is_read_as(list, "dense") && !is_read_as(list, "triplets") &&
        !scalar_named(list->reading))
        return FAIL(error, RFKS_ERROR_INPUT,
                    "a file can be read as dense or triplets, or as float32, float64, float128, "
                    "complex64, complex128 or complex256; not as '%s'",
                    list->reading);
    TRY_OR_CLEAN(input_open(&in, path, error));
    TRY_OR_CLEAN(input_next_member(&in, &found));
    const char *extension = found && in.member ? strrchr(in.member, '.') : NULL;
    status = !found                                    ? INPUT_FAIL(&in, "the file is empty")
             : extension && !strcmp(extension, ".npy") ? read_npz(&in, list)
             : in.member                               ? read_archive(&in, list)
                                                       : read_member(&in, list);
    /* Damage explains a parser's complaint too. */
    if (!in.broken && status != RFKS_ERROR_MEMORY && input_verify(&in) != RFKS_OK)
        status = RFKS_ERROR_INPUT;
done:
    input_close(&in);
    return status;
}
