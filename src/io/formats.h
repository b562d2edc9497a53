/* Every reader turns its format into the same list of entries. */
#ifndef RFKS_FORMATS_H
#define RFKS_FORMATS_H

#include "io/input.h"
#include "matrix/csr.h"

typedef enum { GENERAL, SYMMETRIC, SKEW_SYMMETRIC, HERMITIAN } symmetry;

typedef struct {
    int32_t row, column;
} position;

typedef struct {
    const char *variable; /* asked for, or NULL */
    const char *reading;  /* asked for, where the file leaves a doubt; or NULL */
    matrix_remarks remarks;
    int64_t rows, columns;
    int planes;
    symmetry symmetry;
    bool square;       /* asked for: a matrix, and not a block of vectors */
    bool above, below; /* which triangles have been seen */
    int64_t count, position_capacity, value_capacity;
    position *positions;
    double *values;
} entry_list;

/* Checks what a header claims, before anything of that size is allocated. */
rfks_status entries_begin(entry_list *list, input *in, double rows, double columns, double count,
                          int planes);

/* Adds an entry at a zero-based place, and its mirror image under the list's symmetry. */
rfks_status entries_add(entry_list *list, input *in, int64_t row, int64_t column, cplx value);
/* From text: "row column value" with indices from `base`, on one line or on each of the next
 * `count`; or a whole row of values. */
rfks_status entries_add_line(entry_list *list, input *in, const char *line, int base);
rfks_status entries_add_lines(entry_list *list, input *in, double count, int base);
rfks_status entries_add_row(entry_list *list, input *in, const char *line, int64_t row);
rfks_status entries_to_csr(const entry_list *list, csr *a, rfks_error *error);
void entries_free(entry_list *list);

rfks_status read_matrix_market(input *in, entry_list *list);
rfks_status read_harwell_boeing(input *in, entry_list *list);
rfks_status read_table(input *in, entry_list *list);
rfks_status read_freefem(input *in, entry_list *list);
rfks_status read_octave(input *in, entry_list *list);
rfks_status read_petsc_text(input *in, entry_list *list);
rfks_status read_petsc(input *in, entry_list *list);
rfks_status read_npy(input *in, entry_list *list);
rfks_status read_npz(input *in, entry_list *list); /* from the first member on */
rfks_status read_matlab4(input *in, entry_list *list);
rfks_status read_matlab(input *in, entry_list *list); /* versions 5 to 7.3 */

/* Whether these first bytes of a text are a Harwell-Boeing or Rutherford-Boeing header. */
bool is_harwell_boeing(const char *text);

/* Detects the format of a file and reads it. */
rfks_status read_entries(const char *path, entry_list *list, rfks_error *error);

/* Scans a decimal number, Fortran's D exponents included, and moves *text past it. */
bool scan_number(const char **text, double *value);
/* The same for a number that may be complex, in any of the usual spellings. */
bool scan_scalar(const char **text, cplx *value);
/* As scan_field, for such a number. */
rfks_status scan_value(input *in, const char **text, cplx *value);

/* Reads one number that must fill its field; the field ends at a blank or the end of the line. */
rfks_status scan_field(input *in, const char **text, const char *what, double *value);

/* The next line that is not blank or a comment, from its first character; NULL at the end. */
rfks_status next_data_line(input *in, const char **line);

/* An unsigned integer of `size` bytes. */
static inline uint64_t load_bytes(const char *bytes, int size, bool big_endian) {
    uint64_t value = 0;
    for (int i = 0; i < size; i++)
        value = value << 8 | (unsigned char)bytes[big_endian ? i : size - 1 - i];
    return value;
}

/* A number of NumPy's kind 'i', 'u' or 'f'. One of 16 bytes is a big-endian float. */
double load_number(const char *bytes, char kind, int size, bool big_endian);

static inline bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static inline bool is_read_as(const entry_list *list, const char *reading) {
    return list->reading && strcmp(list->reading, reading) == 0;
}

/* An index from a number in a file: -1, which is out of every range, unless it is whole. */
static inline int64_t to_index(double value) {
    return value >= 0 && value < 9e15 && value == (double)(int64_t)value ? (int64_t)value : -1;
}

#endif
