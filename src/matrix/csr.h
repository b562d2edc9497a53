/* The one stored form of a matrix: CSR with sorted, distinct columns in every row. */
#ifndef RFKS_CSR_H
#define RFKS_CSR_H

#include "base/base.h"

typedef struct {
    int64_t n;
    int planes; /* 1 real, 2 complex */
    int64_t *offsets;
    int32_t *columns;
    double *values;
} csr;

/* What a reader saw in the file, for the command to pass on. */
typedef struct {
    char likely_mass[128]; /* the name of another matrix there; or empty */
    bool might_be_dense;   /* it was read as triplets */
} matrix_remarks;

struct rfks_matrix {
    csr stored; /* for a product, only n and planes are set */
    rfks_product product;
    void *context;
    rfks_memory memory; /* where the caller's data lives */
    int device;         /* and on which GPU */
    matrix_remarks remarks;
};

static inline int64_t csr_entries(const csr *a) {
    return a->offsets ? a->offsets[a->n] : 0;
}
static inline int64_t csr_row_length(const csr *a, int64_t i) {
    return a->offsets[i + 1] - a->offsets[i];
}
static inline cplx csr_value(const csr *a, int64_t p) {
    return scalar_get(a->values, a->planes, p);
}
static inline double csr_abs(const csr *a, int64_t p) {
    return scalar_abs(a->values, a->planes, p);
}

/* Whether row i has only zeros outside the column `but`, which may be -1. */
static inline bool csr_row_is_empty(const csr *a, int64_t i, int64_t but) {
    for (int64_t q = a->offsets[i]; q < a->offsets[i + 1]; q++)
        if (a->columns[q] != but && csr_value(a, q) != 0)
            return false;
    return true;
}

/* Refuses a size that the indices or this machine's memory cannot hold. */
rfks_status csr_check_size(double n, double entries, int planes, rfks_error *error);

/* A function that fails leaves its output safe to pass to csr_free. */
rfks_status csr_create(csr *a, int64_t n, int64_t entries, int planes, rfks_error *error);
void csr_free(csr *a);

/* Establishes the invariant: sorts each row and sums duplicates. */
rfks_status csr_canonicalize(csr *a, rfks_error *error);

typedef struct {
    int32_t column;
    cplx value;
} row_entry;

void sort_row(row_entry *row, int64_t length); /* by column */

/* A csr with n rows may have another number of columns. Whoever needs that number is told it. */
rfks_status csr_adjoint_of(const csr *a, int64_t columns, csr *adjoint, rfks_error *error);

static inline rfks_status csr_adjoint(const csr *a, csr *adjoint, rfks_error *error) {
    return csr_adjoint_of(a, a->n, adjoint, error);
}

/* sum = A + diag(d), with entries only where d is not zero. */
rfks_status csr_add_diagonal(const csr *a, const double *d, csr *sum, rfks_error *error);

/* The position of entry (i, j), or -1. */
int64_t csr_find(const csr *a, int64_t i, int64_t j);
cplx csr_at(const csr *a, int64_t i, int64_t j);

/* Rows [first, last) of y = A x, for vectors of `planes` >= a->planes. */
void csr_multiply(const csr *a, int planes, const double *x, double *y, int64_t first,
                  int64_t last);

/* Those rows from `first`, of a complex x, into y[0] to y[count - 1]. */
void csr_multiply_run(const csr *a, const cplx *x, cplx *y, int64_t first, int count);

/* y = A^H x. */
void csr_multiply_adjoint(const csr *a, const cplx *x, cplx *y);

/* y = M x on the host, for a matrix that is stored or a product there. */
rfks_status matrix_multiply(const rfks_matrix *m, const double *x, double *y, rfks_error *error);

#endif
