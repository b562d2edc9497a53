/* Cuts the entries of WINDOW_ROWS successive rows into the windows of kernels/slice.h. */
#ifndef RFKS_WINDOWS_H
#define RFKS_WINDOWS_H

#include "matrix/csr.h"
#include "slice.h"

typedef struct {
    const int32_t *columns;
    int64_t next[WINDOW_ROWS], end[WINDOW_ROWS]; /* the entries that each row has left */
    int32_t start;                               /* the first column of the latest window */
    int64_t taken[WINDOW_ROWS];                  /* the entry that it took from each row, or -1 */
} window_cutter;

window_cutter windows_begin(const csr *a, int64_t first_row);
bool windows_next(window_cutter *c); /* false once no entry is left */

/* How many windows the slice from this row needs, or -1 if gathers would be faster. */
int windows_width(const csr *a, int64_t first_row);

/* Whether they would serve most slices of the matrix, from a sample. The order may be NULL. */
rfks_status windows_suit(const csr *a, const int32_t *order, bool *suit, rfks_error *error);

#endif
