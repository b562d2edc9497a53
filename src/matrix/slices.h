/* Builds the layout of kernels/slice.h from CSR. */
#ifndef RFKS_SLICES_H
#define RFKS_SLICES_H

#include "matrix/csr.h"
#include "slice.h"

typedef struct {
    int64_t count;
    slice *slices;
    int32_t *indices;
    void *values;
    int64_t index_bytes, value_bytes;
    int planes;
    int64_t reach; /* no slice reads further than this many slices from itself */
    int64_t
        padded[SLICE_KINDS]; /* entries processed per product, zeros included, by kind of slice */
} sliced_matrix;

typedef struct {
    const double *row_factors; /* NULL stands for ones */
    double unit;
    bool single;  /* FP32 */
    bool padded;  /* no slice may be ragged */
    bool windows; /* slices may take that form */
} slice_format;

/* Stores unit diag(row_factors) A. A matrix without arrays is the identity. */
rfks_status slices_build(const csr *a, slice_format format, sliced_matrix *sliced,
                         rfks_error *error);
void slices_free(sliced_matrix *sliced);

static inline double slices_bytes(const sliced_matrix *m) {
    return (double)(m->count * (int64_t)sizeof(slice) + m->index_bytes + m->value_bytes);
}

static inline slice_view slices_view(const sliced_matrix *m) {
    return (slice_view){m->slices, m->indices, m->values, m->planes};
}

/* The fraction of slices that would be stored by diagonals, from a sample. */
double slices_diagonal_share(const csr *a);

#endif
