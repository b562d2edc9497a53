/* The matrix shift B - A, on one pattern for all shifts. */
#ifndef RFKS_PATTERN_H
#define RFKS_PATTERN_H

#include "factor/library.h"
#include "matrix/csr.h"

/* Threshold pivoting can be unstable. Factors whose solves have a larger backward error than this
 * need iterative refinement. */
#define STABLE_ERROR 1e-12

/* A NULL B is the identity. *p is to be freed even after a failure. */
rfks_status pattern_build(const csr *a, const csr *b, lu_pattern *p, rfks_error *error);
rfks_status pattern_copy(const lu_pattern *from, lu_pattern *to, rfks_error *error);
bool patterns_equal(const lu_pattern *p, const lu_pattern *q);
void pattern_free(lu_pattern *p);

typedef struct {
    const lu_pattern *pattern;
    double *values;
    int planes;
} shifted_matrix;

/* Returns false if some row is empty. */
bool pattern_fill(const csr *a, const csr *b, cplx shift, shifted_matrix m);

/* r = b - M x. Returns the backward error, with each row measured by its own size. */
double pattern_residual(shifted_matrix m, const double *b, const double *x, double *r);

/* A random right-hand side, each entry as large as its row. */
void pattern_draw(shifted_matrix m, double *b);

#endif
