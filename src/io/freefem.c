/* What FreeFem's `<<` writes for a sparse matrix. Its Morse form has the line "n m symmetric nnz"
 * and counts from 1. Its HashMatrix form has "n m nnz half fortran state type", and counts from
 * `fortran`. A symmetric one is a lower triangle. */
#include "io/formats.h"

rfks_status read_freefem(input *in, entry_list *list) {
    bool morse = !starts_with(skip_blanks(in->buffer + in->at + 1), "HashMatrix");
    const char *line;
    double sizes[5];
    TRY(next_data_line(in, &line));
    if (!line)
        return INPUT_FAIL(in, "the file is truncated: the line of sizes is missing");
    for (int i = 0; i < (morse ? 4 : 5); i++)
        TRY(scan_field(in, &line, "size", &sizes[i]));
    double count = sizes[morse ? 3 : 2], half = sizes[morse ? 2 : 3];
    list->symmetry = half == 0 ? GENERAL : SYMMETRIC;
    TRY(entries_begin(list, in, sizes[0], sizes[1], count, 1));
    TRY(entries_add_lines(list, in, count, morse || sizes[4] != 0));
    if (half != 0 && list->planes == 2)
        return INPUT_FAIL(in, "one triangle of a complex matrix may be symmetric or Hermitian, "
                              "which is ambiguous; build it with sym=0");
    TRY(next_data_line(in, &line));
    return line ? INPUT_FAIL(in, "more entries than the %.0f that were announced", count) : RFKS_OK;
}
